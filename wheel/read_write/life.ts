/**
 * The states of a wheel, and the legal moves between them.
 *
 * A wheel has three states at once: one for the whole, and one for each direction, since either
 * direction can end while the other goes on.
 *
 * ```text
 * wheel   open       Records flow.
 *         finishing  It is closing by itself, and flushes for as long as the peer keeps reading.
 *         closing    Its owner has closed it, and it flushes within `closeTimeout`.
 *         lingering  All output is written. It waits for the peer to close too.
 *         halting    The handles are closed. It waits to learn how much of the last write got out.
 *         closed     Every promise has settled, and any failure has been reported.
 *
 * input   open       It reads whenever somebody wants a record.
 *         securing   TLS is being started. What is buffered is plaintext, and is never parsed.
 *         draining   Nothing more is read. The records that are buffered are still delivered.
 *         ended      No more records are delivered.
 *
 * output  open       Records are queued.
 *         ending     The owner has ended it, and the queue is still being written. `put` throws.
 *         ended      The same, once the queue is empty.
 *         cut        The peer, a failure or `closeWhenFlushed` has ended it. Whoever calls `put`
 *                    could not know, so it does not throw, and the loss is reported.
 * ```
 *
 * Each row of `MOVES` is an event, and maps old states to new ones. The first of wheel, input and
 * output that a row names decides whether the event applies: if that one has no move from its present
 * state, nothing happens. Otherwise each of the three moves if it has a move.
 */

export interface States {
  wheel: "open" | "finishing" | "closing" | "lingering" | "halting" | "closed";
  input: "open" | "securing" | "draining" | "ended";
  output: "open" | "ending" | "ended" | "cut";
}

type Move = { readonly [Side in keyof States]?: { [From in States[Side]]?: States[Side] } };

const STOP = { open: "ended", securing: "ended", draining: "ended" } as const;
const HALT = {
  open: "halting",
  finishing: "halting",
  closing: "halting",
  lingering: "halting",
} as const;

export const MOVES = {
  /** It applies only while the wheel is open. */
  startTls: { wheel: { open: "open" }, input: { open: "securing", draining: "securing" } },
  handshakeDone: { input: { securing: "open" } },
  /** The peer has ended, or the owner has asked for the same effect. */
  drainInput: { input: { open: "draining", securing: "ended" } },
  stopInput: { input: STOP },
  endOutput: { output: { open: "ending" } },
  outputDone: { output: { ending: "ended" } },
  /** The wheel closes by itself, or by `closeWhenFlushed`. */
  finish: { wheel: { open: "finishing" }, input: STOP, output: { open: "cut" } },
  close: {
    wheel: { open: "closing", finishing: "closing" },
    input: STOP,
    output: { open: "ending" },
  },
  flushed: { wheel: { finishing: "lingering", closing: "lingering" }, output: { ending: "ended" } },
  /** A close has run its course, or the owner has cut it short. */
  release: { wheel: HALT, input: STOP, output: { open: "ended", ending: "ended" } },
  /** Unlike `release`, it leaves the buffered records for a loop to take before the error. */
  fail: {
    wheel: HALT,
    input: { open: "draining", securing: "ended" },
    output: { open: "cut", ending: "ended" },
  },
  settle: { wheel: { halting: "closed" } },
} as const satisfies Record<string, Move>;

export type LifeEvent = keyof typeof MOVES;

export class Life {
  #wheel: States["wheel"] = "open";
  #input: States["input"];
  #output: States["output"];

  constructor(hasInput: boolean, hasOutput: boolean) {
    this.#input = hasInput ? "open" : "draining";
    this.#output = hasOutput ? "open" : "ended";
  }

  get wheel(): States["wheel"] {
    return this.#wheel;
  }

  get input(): States["input"] {
    return this.#input;
  }

  get output(): States["output"] {
    return this.#output;
  }

  /** Whether the handles are closed. */
  get isReleased(): boolean {
    return this.#wheel === "halting" || this.#wheel === "closed";
  }

  /** Applies an event, and returns whether it applied in the present state. */
  move(event: LifeEvent): boolean {
    const move: Move = MOVES[event];
    const wheel = move.wheel?.[this.#wheel];
    const input = move.input?.[this.#input];
    const output = move.output?.[this.#output];
    const deciding = move.wheel ? wheel : move.input ? input : output;
    if (deciding === undefined) return false;
    this.#wheel = wheel ?? this.#wheel;
    this.#input = input ?? this.#input;
    this.#output = output ?? this.#output;
    return true;
  }
}
