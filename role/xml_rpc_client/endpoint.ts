/** Where a client sends its calls, with the password taken out of the URL. */
import type { ConnectOptions } from "../../wheel/socket_factory.ts";

export interface Endpoint {
  readonly transport: "fetch" | "http" | "scgi";
  /** The URL with no user or password. */
  readonly url: URL;
  /** The socket to connect to, unless the transport is `fetch`. */
  readonly socket: ConnectOptions;
  /** The request target. */
  readonly target: string;
  readonly auth: { username: string; password: string } | undefined;
}

const DEFAULT_TARGET = "/RPC2";

export function endpointOf(address: string | URL, socketPath: string | undefined): Endpoint {
  const url = urlOf(address);
  const auth = url.username || url.password
    ? { username: decoded(url.username), password: decoded(url.password) }
    : undefined;
  url.username = url.password = "";
  const target = url.pathname + url.search;
  const unix = (path: string) => ({ url, auth, socket: { path: socketPath ?? decoded(path) } });
  switch (url.protocol) {
    case "http:":
    case "https:":
      if (socketPath === undefined) return { transport: "fetch", url, auth, socket: {}, target };
      if (url.protocol === "https:") throw new TypeError('Cannot use https: with "socketPath"');
      return { transport: "http", ...unix(""), target };
    case "unix:":
      return { transport: "http", ...unix(url.pathname), target: DEFAULT_TARGET };
    case "scgi:": {
      if (url.host === "" || socketPath !== undefined) {
        return { transport: "scgi", ...unix(url.pathname), target: DEFAULT_TARGET };
      }
      if (url.port === "") {
        throw new TypeError("Cannot use an scgi: URL that has a host but no port");
      }
      const socket = { remoteAddress: url.hostname, remotePort: +url.port };
      return {
        transport: "scgi",
        url,
        auth,
        socket,
        target: url.pathname.length > 1 ? target : DEFAULT_TARGET,
      };
    }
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

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
