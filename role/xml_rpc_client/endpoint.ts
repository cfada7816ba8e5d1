/** Turns a client's URL into a transport, an address and any credentials. */
import type { ConnectOptions } from "../../wheel/socket_factory.ts";

/** Where a client sends its calls. */
export interface Endpoint {
  /** "http" is HTTP on a Unix socket. Other HTTP goes by "fetch". */
  readonly transport: "fetch" | "http" | "scgi";
  /** The URL with no user or password. */
  readonly url: URL;
  /** The socket to connect to, unless the transport is `fetch`. */
  readonly socket: ConnectOptions;
  /** The request target. */
  readonly target: string;
  /** The user and password that were in the URL. */
  readonly auth: { username: string; password: string } | undefined;
}

const DEFAULT_TARGET = "/RPC2";

/** Parses a URL, or throws a `TypeError`. `socketPath` replaces its host. */
export function endpointOf(address: string | URL, socketPath: string | undefined): Endpoint {
  const url = urlOf(address);
  const auth = url.username || url.password
    ? { username: decoded(url.username), password: decoded(url.password) }
    : undefined;
  url.username = url.password = "";
  const target = url.pathname + url.search;
  const unixSocket = { path: socketPath ?? decoded(url.pathname) };
  switch (url.protocol) {
    case "http:":
    case "https:":
      if (socketPath === undefined) return { transport: "fetch", url, auth, socket: {}, target };
      if (url.protocol === "https:") throw new TypeError('Cannot use https: with "socketPath"');
      return { transport: "http", url, auth, socket: unixSocket, target };
    case "unix:":
      return { transport: "http", url, auth, socket: unixSocket, target: DEFAULT_TARGET };
    case "scgi:":
      if (url.host === "" || socketPath !== undefined) {
        return { transport: "scgi", url, auth, socket: unixSocket, target: DEFAULT_TARGET };
      }
      if (url.port === "") {
        throw new TypeError("Cannot use an scgi: URL that has a host but no port");
      }
      return {
        transport: "scgi",
        url,
        auth,
        socket: { remoteAddress: url.hostname, remotePort: Number(url.port) },
        target: url.pathname.length > 1 ? target : DEFAULT_TARGET,
      };
    default:
      throw new TypeError(
        "Cannot call a URL that does not start with http://, https://, scgi:// or unix://",
      );
  }
}

function urlOf(address: string | URL): URL {
  try {
    return new URL(address);
  } catch {
    // The error of `new URL` would quote the password.
    throw new TypeError(
      "Cannot parse the URL of the XML-RPC server: start it with http://, https://, scgi:// or unix://, " +
        "and percent-encode any password",
    );
  }
}

/** Undoes percent-encoding. Text in which a "%" starts no valid escape is taken as it is. */
function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
