/** The inputs of the benchmarks, in several shapes, so that no fast path fits only one. */
export const utf8 = (text) => new TextEncoder().encode(text);
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export function chunksOf(bytes, size = 16384) {
  return times(
    Math.ceil(bytes.length / size),
    (index) => bytes.slice(index * size, (index + 1) * size),
  );
}

const MIXED = [
  "See you at 5 &amp; bring the &lt;big&gt; map, please",
  "Grüße aus Köln, bis später beim Café",
  "東京で会いましょう 🙂",
  "Sounds good, I will be there in about twenty minutes",
  "Привет! Как дела? Всё хорошо",
];
const HEADER =
  "<?xml version='1.0'?><stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' version='1.0'>";
const message = (index, body) =>
  `<message from='user${
    index % 97
  }@example.com/phone' to='room@chat.example.com' type='chat' id='m${index}'><body>${body}</body><active xmlns='http://jabber.org/protocol/chatstates'/></message>`;
const stream = (count, stanza) => utf8(HEADER + times(count, stanza).join(""));

export const STREAMS = {
  "chat, non-ASCII and entities": stream(10_000, (index) => message(index, MIXED[index % 5])),
  "chat, ASCII": stream(10_000, (index) => message(index, MIXED[3])),
  "tiny stanzas": stream(
    60_000,
    (index) => index % 2 ? `<a xmlns='urn:xmpp:sm:3' h='${index}'/>` : "<presence/>",
  ),
  "64 KiB stanzas of base64": stream(32, (index) => message(index, "QUJDREVGR0g+".repeat(5400))),
  "4 KiB stanzas of mixed text": stream(500, (index) => message(index, MIXED.join(" ").repeat(18))),
};

const book = (index, gap, text) =>
  [
    `<book id="b${index}" lang="en">`,
    `<title>Volume ${index}</title>`,
    `<author born="${1900 + index % 99}">Author ${index % 50}</author>`,
    `<price currency="EUR">${index % 90}.95</price>`,
    `<summary>${text}</summary>`,
  ].join(gap && `${gap}  `) + `${gap}</book>`;

export const DOCUMENTS = {
  "indented, non-ASCII and entities": utf8(
    `<catalog>${
      times(8000, (index) => `\n  ${book(index, "\n  ", MIXED[index % 5])}`).join("")
    }\n</catalog>`,
  ),
  "compact, ASCII": utf8(
    `<catalog>${times(8000, (index) => book(index, "", MIXED[3])).join("")}</catalog>`,
  ),
};

export const EXPORTS = Object.fromEntries(
  Object.entries(DOCUMENTS).map((
    [shape, bytes],
  ) => [shape, utf8(`<export xmlns="urn:books">${new TextDecoder().decode(bytes)}</export>`)]),
);

const row = (name) => (index) => ({
  id: index,
  name: `${name} ${index}`,
  price: index + 0.25,
  active: index % 2 === 0,
  created: new Date(1.7e12 + index * 1000),
  tags: ["red", "green"],
});

export const ROWS = {
  "2,000 structs, ASCII": times(2000, row("Product")),
  "2,000 structs, non-ASCII and entities": times(2000, row("Größe <東京> &")),
};

export const REQUESTS = {
  "browser requests": utf8(
    times(
      4000,
      (index) =>
        `GET /assets/app-${index}.js?v=3 HTTP/1.1\r\nHost: www.example.com\r\nUser-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0\r\nAccept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8\r\nAccept-Language: en-US,en;q=0.5\r\nAccept-Encoding: gzip, deflate, br\r\nCookie: session=0123456789abcdef; theme=dark\r\nConnection: keep-alive\r\n\r\n`,
    ).join(""),
  ),
  "tiny requests": utf8("GET / HTTP/1.1\r\nHost: a\r\n\r\n".repeat(20_000)),
  "chunked uploads": utf8(
    `POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${
      `100\r\n${"x".repeat(256)}\r\n`.repeat(8)
    }0\r\n\r\n`.repeat(1000),
  ),
};

export const LINES = {
  "short, ASCII": utf8(
    times(60_000, (index) => `PRIVMSG #room :message number ${index}\r\n`).join(""),
  ),
  "non-ASCII": utf8(times(40_000, (index) => `${MIXED[index % 5]}\n`).join("")),
  "2 KiB each": utf8(`${"x".repeat(2047)}\n`.repeat(1000)),
};
