/** Waits, one wait at a time, for things that a connection brings about. One timer serves them all. */
export class Watch {
  #timer: NodeJS.Timeout | undefined;
  #condition: (() => unknown) | undefined;
  #settle: (isMet: boolean) => void = () => {};

  constructor(private readonly timeoutMs: number) {}

  /** Whether the condition comes true in time. It is looked at on each `notify`. */
  until(condition: () => unknown): Promise<boolean> | true {
    if (condition()) return true;
    this.#condition = condition;
    // If this process was held up, what came meanwhile is read before the immediate runs.
    this.#timer =
      this.#timer?.refresh() ?? setTimeout(() => setImmediate(this.#expire, this.#condition), this.timeoutMs);
    return new Promise((settle) => {
      this.#settle = settle;
    });
  }

  readonly notify = (): void => {
    if (this.#condition?.()) this.#end(true);
  };

  stop(): void {
    clearTimeout(this.#timer);
  }

  readonly #expire = (condition: unknown): void => {
    if (condition && condition === this.#condition) this.#end(false);
  };

  #end(isMet: boolean): void {
    this.#condition = undefined;
    this.#settle(isMet);
  }
}
