// Reads a million stanzas and keeps a few. It is run under a heap far smaller than the stream.
import { XmlFilter } from "../../mod.ts";

const encode = (text) => new TextEncoder().encode(text);
const filter = new XmlFilter();
const kept = filter.get([encode("<s xmlns='jabber:client'>")]);
let count = 0;
for (let round = 0; round < 200; round++) {
  const stanza =
    `<message to='somebody-${round}@example.com'><n${round}/><body>a body of plain text</body></message> `;
  const stanzas = filter.get([encode(stanza.repeat(5000))]);
  count += stanzas.length;
  kept.push(stanzas[round]);
}
console.log(count, kept.length);
