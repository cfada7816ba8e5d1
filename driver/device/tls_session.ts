/**
 * Sets up either side of a `node:tls` session, over a Node stream of ciphertext.
 *
 * Options are first turned into a `SessionStarter`, which checks them and parses their PEM. That
 * then starts any number of sessions.
 */
import type { X509Certificate } from "node:crypto";
import type { Duplex } from "node:stream";
import type { SecureContext, TLSSocket } from "node:tls";
import { messageOf, systemError } from "../../internal/errors.ts";
import { canWrapInTls, nodeModule } from "../../internal/runtime.ts";
import { refuseUnsupportedTls } from "../../internal/tls_options.ts";
import { clientProblem, serverProblem } from "./tls_chain.ts";
import type { TlsClientOptions, TlsServerOptions } from "./tls_types.ts";

/**
 * Starts a session. `onHandshake` is called when the handshake is over: with no argument if the
 * peer has passed every check, and else with the reason to refuse it.
 */
export type SessionStarter = (wire: Duplex, onHandshake: (refusal?: Error) => void) => TLSSocket;

type Tls = typeof import("node:tls");
type Crypto = typeof import("node:crypto");

const MAX_CACHED_CONTEXTS = 1024;
/** Parsed certificates by their text, with the most recently used last. */
let contexts: Map<string, SecureContext> | undefined;
/** The parsed authorities of each context that has needed them for the checks of tls_chain.ts. */
let authorities: WeakMap<SecureContext, X509Certificate[]> | undefined;

/** Throws for options that no handshake could succeed with. */
export function serverSessions(given: TlsServerOptions): SessionStarter {
  refuseUnsupportedTls(given, "server");
  const { cert, key, clientCaCerts, alpnProtocols } = given;
  const requestCert = clientCaCerts !== undefined;
  // Given no authority, `node:tls` would trust the system's instead.
  if (requestCert && !(Array.isArray(clientCaCerts) && clientCaCerts.length > 0)) {
    throw systemError("EINVAL", '"clientCaCerts" must be an array of at least one PEM text');
  }
  const tls = loadTls();
  const secureContext = cachedContext(
    ["server", cert, key, ...clientCaCerts ?? []],
    () =>
      tls.createSecureContext({
        ...checkedIdentity(cert, key),
        ca: requestCert ? checkedAuthorities(clientCaCerts) : undefined,
        // Without this, OpenSSL fails the handshake of a verified client that resumes its session.
        sessionIdContext: "wheelhouse",
      }),
  );
  const options = {
    isServer: true,
    secureContext,
    ALPNProtocols: alpnProtocols,
    requestCert,
    rejectUnauthorized: requestCert,
  };
  return (wire, onHandshake) => {
    const session = new tls.TLSSocket(wire, options);
    return session.once("secure", () => {
      if (!requestCert) return onHandshake();
      onHandshake(refusalOf(session) ?? denoRefusalOf(session, secureContext, clientCaCerts));
    });
  };
}

/** Throws for options that no handshake could succeed with. */
export function clientSessions(given: TlsClientOptions): SessionStarter {
  refuseUnsupportedTls(given, "client");
  const tls = loadTls();
  const { hostname, caCerts, cert, key, unsafelyDisableHostnameVerification } = given;
  if (hostname === undefined && !unsafelyDisableHostnameVerification) {
    throw systemError("EINVAL", 'give the "hostname" that the certificate of the server must have');
  }
  const trusted = caCerts?.length ? [...usualAuthorities(tls), ...caCerts] : undefined;
  const secureContext = cachedContext(
    ["client", cert, key, ...caCerts ?? []],
    () =>
      tls.createSecureContext({
        ...cert !== undefined && checkedIdentity(cert, key),
        ca: trusted,
      }),
  );
  const options = {
    host: hostname,
    servername: serverNameFor(hostname),
    secureContext,
    ALPNProtocols: given.alpnProtocols,
    ...unsafelyDisableHostnameVerification && { checkServerIdentity: () => undefined },
  };
  return (socket, onHandshake) => {
    const session: TLSSocket = tls.connect({ ...options, socket }, () => {
      const problem = globalThis.Deno &&
        serverProblem(session, trusted && authoritiesOf(secureContext, trusted));
      onHandshake(
        problem ? new Error(`the server's certificate is refused: ${problem}`) : undefined,
      );
    });
    return session;
  };
}

/** Returns the name that a client sends for a host. RFC 6066 §3: an address is no server name. */
export function serverNameFor(hostname: string | undefined): string | undefined {
  return hostname === undefined || /^[\d.]+$|:/.test(hostname) ? undefined : hostname;
}

/** Throws ENOTSUP if this runtime cannot run a session over a stream of ours. */
export function checkTlsIsAvailable(): void {
  if (canWrapInTls()) return;
  throw systemError(
    "ENOTSUP",
    `Deno ${Deno.version.deno} can start TLS only as the client of TCP, and has no client ` +
      'certificates, "tls" function or TLS behind "proxyProtocol": use 2.9.5 or later',
  );
}

function loadTls(): Tls {
  checkTlsIsAvailable();
  return nodeModule<Tls>("node:tls");
}

/**
 * Returns why a client's certificate must be refused, if it must.
 *
 * A bare `TLSSocket` checks the certificate but then admits it anyway, whatever `rejectUnauthorized`
 * says. `tls.Server` is what acts on the result, but it offers no way to tell which stream a failure
 * belongs to. So this reads the result as that class does, and refuses if the runtime has none.
 */
function refusalOf(session: TLSSocket): Error | undefined {
  const { ssl } = session as { ssl?: { verifyError?(): unknown } };
  if (typeof ssl?.verifyError !== "function") {
    return new Error("this runtime cannot verify a client's certificate");
  }
  const problem = ssl.verifyError();
  if (problem) {
    const flaw = globalThis.Deno && session.getPeerCertificate()?.raw &&
      clientProblem(session);
    if (flaw) return new Error(`the client's certificate is refused: ${flaw}`);
    const reason = typeof problem === "string" ? problem : messageOf(problem);
    return new Error(
      `the client's certificate has expired or is not signed by "clientCaCerts" (${reason})`,
    );
  }
  if (!session.getPeerCertificate()?.raw) return new Error("the client sent no certificate");
  return undefined;
}

/**
 * Returns why a client that Deno has admitted must be refused all the same, if it must. A session
 * that is resumed may have been verified against other authorities, so its chain is followed again.
 */
function denoRefusalOf(
  session: TLSSocket,
  context: SecureContext,
  clientCaCerts: string[],
): Error | undefined {
  if (!globalThis.Deno) return undefined;
  const trusted = session.isSessionReused() ? authoritiesOf(context, clientCaCerts) : undefined;
  const problem = clientProblem(session, trusted);
  return problem ? new Error(`the client's certificate is refused: ${problem}`) : undefined;
}

/** Parses the PEM texts that a context trusts, once. Like `node:tls`, it skips what it cannot. */
function authoritiesOf(context: SecureContext, texts: readonly string[]): X509Certificate[] {
  const { X509Certificate } = nodeModule<Crypto>("node:crypto");
  authorities ??= new WeakMap();
  const certificates = authorities.get(context) ?? texts.flatMap(blocksOf).flatMap((block) => {
    try {
      return [new X509Certificate(block)];
    } catch {
      return [];
    }
  });
  authorities.set(context, certificates);
  return certificates;
}

/** Parsing PEM costs more than a handshake does, so each set of certificates is parsed once. */
function cachedContext(texts: (string | undefined)[], create: () => SecureContext): SecureContext {
  contexts ??= new Map();
  const name = JSON.stringify(texts.map(String));
  const context = contexts.get(name) ?? create();
  contexts.delete(name);
  contexts.set(name, context);
  if (contexts.size > MAX_CACHED_CONTEXTS) contexts.delete(contexts.keys().next().value!);
  return context;
}

/** As in Deno, `caCerts` adds to the usual authorities, if those can be listed with no prompt. */
function usualAuthorities(tls: Tls): readonly string[] {
  const mayList = !globalThis.Deno ||
    Deno.permissions.querySync({ name: "sys" }).state === "granted";
  return mayList ? tls.rootCertificates : [];
}

function checkedIdentity(certText: string, keyText = ""): { cert: string; key: string } {
  const cert = pemBlocks("cert", certText, "CERTIFICATE").join("");
  const key = pemBlocks("key", keyText, "PRIVATE KEY").join("");
  const crypto = nodeModule<Crypto>("node:crypto");
  const certificate = parsed("cert", () => new crypto.X509Certificate(cert));
  if (!certificate.checkPrivateKey(parsed("key", () => crypto.createPrivateKey(key)))) {
    throw systemError("EINVAL", '"key" does not belong to the first certificate in "cert"');
  }
  return { cert, key };
}

/** `node:tls` skips an authority that it cannot parse, and says nothing. */
function checkedAuthorities(texts: string[]): string[] {
  const { X509Certificate } = nodeModule<Crypto>("node:crypto");
  const blocks = texts.flatMap((text) => pemBlocks("clientCaCerts", text, "CERTIFICATE"));
  for (const block of blocks) parsed("clientCaCerts", () => new X509Certificate(block));
  return blocks;
}

/** As Deno does, this takes one kind of block from a text that may be indented, or hold others too. */
function pemBlocks(option: string, text: string, kind: string): string[] {
  const wanted = blocksOf(text).filter((block) => block.endsWith(`${kind}-----\n`));
  if (wanted.length === 0) {
    throw systemError(
      "EINVAL",
      `"${option}" is not PEM text with a ${kind}: pass a file's text, not its path`,
    );
  }
  return wanted;
}

function blocksOf(text: string): string[] {
  const blocks = String(text).match(/-----BEGIN [A-Z ]+-----[^]*?-----END [A-Z ]+-----/g) ?? [];
  return blocks.map((block) => `${block.replace(/\s*\n\s*/g, "\n")}\n`);
}

function parsed<T>(option: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw systemError("EINVAL", `"${option}" is not valid PEM text: ${messageOf(error)}`);
  }
}
