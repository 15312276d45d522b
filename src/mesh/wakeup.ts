import { clearTimeout, setTimeout } from '../timers.js';

/** Lets a loop sleep until there is work. A call of `wake` that finds it awake cuts its next sleep short. */
export class Wakeup {
  #isDue = false;
  #resolve: (() => void) | undefined;

  wake(): void {
    this.#isDue = true;
    this.#resolve?.();
  }

  async sleep(delayMs: number): Promise<void> {
    if (!this.#isDue) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#resolve = resolve;
        if (delayMs < Infinity) timer = setTimeout(resolve, Math.max(0, delayMs));
      });
      clearTimeout(timer);
    }
    this.#isDue = false;
  }
}
