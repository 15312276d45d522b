import type { ProcessStatus } from '../mesh-status.js';
import type { Service } from './config.js';
import { Instance, type Surroundings } from './instance.js';

/** Starts each service once those that it needs are ready, and stops them in the reverse order. */
export class Supervisor {
  readonly #instances = new Map<string, Instance[]>();
  #isStopping = false;

  /** `services` is in dependency order. */
  constructor(services: readonly Service[], surroundings: Surroundings) {
    for (const service of services) {
      const instances = Array.from(
        { length: service.instances },
        (_, number) => new Instance(service, number, surroundings),
      );
      const needed = service.after.flatMap((name) => this.#instances.get(name) ?? []);
      this.#instances.set(service.name, instances);
      Promise.all(needed.map(({ ready }) => ready)).then(() => {
        if (!this.#isStopping) for (const instance of instances) instance.start();
      });
    }
  }

  get status(): ProcessStatus[] {
    return [...this.#instances.values()].flat().map(({ status }) => status);
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    for (const instances of [...this.#instances.values()].reverse()) {
      await Promise.all(instances.map((instance) => instance.stop()));
    }
  }
}
