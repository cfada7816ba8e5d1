// Python's `ssl` is the client, since it offers a session to whichever server it is told to.
import assert from "node:assert/strict";
import { serveTcp } from "../../mod.ts";
import { cert, key, makeClientCertificates } from "../support/certificate.ts";
import { output } from "../support/process.ts";

/** Connects to each port in turn, with the session of the connection before, and prints the reply. */
const CLIENT = `
import socket, ssl, sys, tempfile
version, authority, identity, *ports = sys.argv[1:]
context = ssl.create_default_context(cadata=authority)
context.maximum_version = ssl.TLSVersion[version]
with tempfile.NamedTemporaryFile("w") as file:
    print(identity, file=file, flush=True)
    context.load_cert_chain(file.name)
session = None
for port in ports:
    plain = socket.create_connection(("127.0.0.1", int(port)), 10)
    try:
        with context.wrap_socket(plain, server_hostname="localhost", session=session) as secure:
            reply = secure.recv(100).decode().strip()
            session = secure.session
            print(f"{reply} resumed={secure.session_reused}" if reply else "refused")
    except (ssl.SSLError, ConnectionError):
        print("refused")
`;

for (const version of ["TLSv1_2", "TLSv1_3"]) {
  Deno.test(`${version}: a session is resumed only where its authority is trusted`, async () => {
    const { ca, alice } = makeClientCertificates();
    const trusting = (authority) =>
      serveTcp(
        { tls: { cert, key, clientCaCerts: [authority] }, onError() {} },
        (wheel) => wheel.send(wheel.tls.peerCertificate.subject),
      );
    await using own = await trusting(ca);
    await using other = await trusting(makeClientCertificates().ca);

    const ports = [own, own, other].map(({ addr }) => `${addr.port}`);
    const identity = alice.cert + alice.key;
    const printed = await output(["python3", "-c", CLIENT, version, cert, identity, ...ports]);
    assert.deepEqual(printed.trim().split("\n"), [
      "CN=alice resumed=False",
      "CN=alice resumed=True",
      "refused",
    ]);
  });
}
