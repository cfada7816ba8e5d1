/**
 * The life of a wheel, as three states that move together.
 *
 * ```text
 * wheel   open       Records flow.
 *         finishing  It closes by itself, and waits for as long as the peer keeps reading.
 *         closing    Its owner has closed it, and `closeTimeout` runs.
 *         lingering  All is written. It waits for the peer to close too.
 *         halting    The handles are closed. The write in flight decides how much was lost.
 *         closed     Everything has been reported.
 *
 * input   open       It reads whenever somebody wants a record.
 *         securing   TLS is being started. What is buffered is plaintext, and is never parsed.
 *         draining   Nothing more is read. The records that are buffered still go out.
 *         ended      No more records.
 *
 * output  open       Records are queued.
 *         ending     The owner has ended it, and the queue is still going out. A `put` throws.
 *         ended      The same, and the queue is gone.
 *         cut        It ended without the owner's word. A `put` is a loss to report, not a mistake.
 * ```
 *
 * Only `MOVES` changes a state. The first side that an event names is its subject: if the subject
 * has no move from its present state, nothing happens. Any other side moves if it has a move.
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
  startTls: { wheel: { open: "open" }, input: { open: "securing", draining: "securing" } },
  handshakeDone: { input: { securing: "open" } },
  /** The peer has ended, or the owner has asked for the same effect. */
  drainInput: { input: { open: "draining", securing: "ended" } },
  stopInput: { input: STOP },
  endOutput: { output: { open: "ending" } },
  outputDone: { output: { ending: "ended" } },
  finish: { wheel: { open: "finishing" }, input: STOP, output: { open: "cut" } },
  close: {
    wheel: { open: "closing", finishing: "closing" },
    input: STOP,
    output: { open: "ending" },
  },
  flushed: { wheel: { finishing: "lingering", closing: "lingering" }, output: { ending: "ended" } },
  /** A close has run its course, or the owner has cut it short. */
  release: { wheel: HALT, input: STOP, output: { open: "ended", ending: "ended" } },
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

  /** The handles are closed. */
  get isReleased(): boolean {
    return this.#wheel === "halting" || this.#wheel === "closed";
  }

  /** Applies an event, and returns whether it had any meaning in the present state. */
  move(event: LifeEvent): boolean {
    const move: Move = MOVES[event];
    const wheel = move.wheel?.[this.#wheel];
    const input = move.input?.[this.#input];
    const output = move.output?.[this.#output];
    if ((move.wheel ? wheel : move.input ? input : output) === undefined) return false;
    this.#wheel = wheel ?? this.#wheel;
    this.#input = input ?? this.#input;
    this.#output = output ?? this.#output;
    return true;
  }
}
