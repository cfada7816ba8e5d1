/** How long one request may keep the event loop before others get it. */
const TURN_MS = 10;

/** Resolves once the event loop has gone round, and has served the sockets that were ready. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 0));
}

/** The time that a long piece of work has had. */
export class Turn {
  #start = performance.now();

  /** Lets others run if the turn is over. Call it between the steps of the work. */
  readonly share = async (): Promise<void> => {
    if (performance.now() - this.#start < TURN_MS) return;
    await nextTurn();
    this.#start = performance.now();
  };
}
