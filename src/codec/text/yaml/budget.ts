import { MAX_MESSAGE_BYTES } from '../../../addon/numbers.js';
import { ValueFault } from '../../value-checks.js';

/** A node takes 100 to 200 bytes. */
export const MAX_NODES = 2 ** 21;

/** What a node stands for, with its aliases written out. */
export interface Size {
  readonly characters: number;
  readonly nodes: number;
}

/** What one YAML text and all that it includes may add up to. What is repeated is paid for each time. */
export class Budget implements Size {
  characters = 0;
  nodes = 0;

  constructor(
    private maxCharacters: number,
    /** What each character of a file adds to `maxCharacters`. */
    private readonly ratio: number,
    private readonly maxNodes: number,
  ) {}

  addFile(length: number): void {
    this.maxCharacters = Math.min(this.maxCharacters + length * this.ratio, MAX_MESSAGE_BYTES);
  }

  spendCharacters(count: number): void {
    this.characters += count;
    if (this.characters <= this.maxCharacters) return;
    const reason = `aliases, variables and includes expand to more than ${this.maxCharacters} characters`;
    throw new ValueFault('ERR_TOO_LARGE', reason);
  }

  /** Refuses `count` further nodes if there is no room for them, and spends nothing. */
  checkNodes(count: number): void {
    if (this.nodes + count <= this.maxNodes) return;
    const reason = `more than ${this.maxNodes} keys, values and lines of text, with aliases and merges written out`;
    throw new ValueFault('ERR_TOO_LARGE', reason);
  }

  spendNodes(count: number): void {
    this.checkNodes(count);
    this.nodes += count;
  }
}
