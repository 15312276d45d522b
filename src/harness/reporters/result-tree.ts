import type { EntityType, HarnessEvent, Metric, Origin, Result } from '../events/event.js';

/** Of each entity, reports keep this many notes (the last), metrics and assertions, and as many more that failed. */
const MAX_KEPT = 1000;

export interface ResultNode {
  readonly type: EntityType | 'assertion';
  readonly name: string;
  readonly path: readonly string[];
  readonly time: number;
  /** Those that have finished, in that order. */
  readonly children: ResultNode[];
  readonly notes: string[];
  readonly metrics: Metric[];
  result: Result;
}

const UNFINISHED: Result = { status: 'canceled', durationMs: 0 };

/** Sorts interleaved events by entity, for formats that tell of one entity at a time. */
export class ResultTree {
  readonly #open = new Map<number, ResultNode>();

  /** Gives the entity that this event finishes, if it finishes one. */
  add(event: HarnessEvent): ResultNode | undefined {
    const { origin } = event;
    if ('state' in event && !this.#open.has(origin.id)) {
      this.#open.set(origin.id, newNode(event.type, origin, event.time, UNFINISHED));
    }
    const node = this.#open.get(origin.id);
    if (!node) return undefined;
    if (!('state' in event)) keep(node, event);
    if (!('state' in event) || event.state !== 'finished') return undefined;
    node.result = event.result;
    this.#open.delete(origin.id);
    if (origin.parentId !== undefined) this.#open.get(origin.parentId)?.children.push(node);
    return node;
  }
}

function newNode(type: ResultNode['type'], origin: Omit<Origin, 'id' | 'parentId'>, time: number, result: Result) {
  return { type, name: origin.name, path: origin.path, time, children: [], notes: [], metrics: [], result };
}

function keep(node: ResultNode, event: HarnessEvent): void {
  if (event.type === 'diagnostic' && node.notes.push(`${event.level}: ${event.message}`) > MAX_KEPT) node.notes.shift();
  if (event.type === 'metric' && node.metrics.length < MAX_KEPT) node.metrics.push(event);
  if (event.type === 'assertion' && node.children.length < MAX_KEPT * (event.result.status === 'success' ? 1 : 2)) {
    const { name, time, result } = event;
    node.children.push(newNode('assertion', { name, path: [...node.path, name] }, time, result));
  }
}
