import { clearTimeout, setTimeout } from '../timers.js';

/** Lets a loop sleep until there is work. A ring that finds it awake cuts its next sleep short. */
export class Alarm {
  #hasRung = false;
  #wake: (() => void) | undefined;

  ring(): void {
    this.#hasRung = true;
    this.#wake?.();
  }

  async sleep(delayMs: number): Promise<void> {
    if (!this.#hasRung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (delayMs < Infinity) timer = setTimeout(resolve, Math.max(0, delayMs));
      });
      clearTimeout(timer);
    }
    this.#hasRung = false;
  }
}
