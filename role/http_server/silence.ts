/**
 * After a client has stopped sending, only a write can tell whether it has left: the first draws a
 * reset, and the second fails. While its answer is silent, these times decide what is tried.
 */
export const SILENCE = {
  /** How often the connection looks. */
  step: 250,
  /** When a `fetch` handler that has not answered hears that its client may have left. */
  long: 2000,
  /** When a chunked body is probed. They are few, since clients limit the digits of a size. */
  probes: [750, 1000, 2000, 8000, 32_000],
};
