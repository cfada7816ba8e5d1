/**
 * After a client has stopped sending, only a write can tell whether it has left: the first draws a
 * reset, and the second fails. While its answer is silent, these times decide what is tried.
 */
export const SILENCE = {
  /** How often the connection looks. */
  step: 250,
  /** When a `fetch` handler hears that its client may have left, and the least a stream gets. */
  long: 2000,
};

/** What can be written into a quiet body without changing its meaning, and after how long. */
export const PROBES = {
  /** RFC 9112 §7.1: a leading zero of the next chunk's size. Clients allow only so many digits. */
  zero: { text: "0", times: [750, 1000, 2000, 8000, 32_000] },
  /** A comment line, for an event stream that is not chunked. The client's program can see it. */
  comment: { text: ":\n", times: [1750, 2000, 8000, 32_000] },
};
