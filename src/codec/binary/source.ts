import type { TypeModel } from '../../schema/model.js';
import { TYPED_ARRAYS } from '../codec.js';
import { slotWords } from './layout.js';

/** Looking a bool up spares a branch that real data makes hard to predict. */
export const BOOLEANS = [false, true];

/** A name from a schema, as a string literal. This is the only way for one to enter generated code. */
export function literal(text: string): string {
  return JSON.stringify(text);
}

/** A name as the key of an object literal, where a plain `"__proto__":` would set the prototype. */
export function propertyKey(name: string): string {
  return name === '__proto__' ? `[${literal(name)}]` : literal(name);
}

/** Runs `step` for each index below `count`. For numbers the loop costs as much as the step, so it is unrolled. */
export function loop(element: TypeModel, step: (index: string) => string): string[] {
  const four = ['i', 'i + 1 | 0', 'i + 2 | 0', 'i + 3 | 0'].map((index) => `  { ${step(index)} }`);
  const unrolled = element.kind in TYPED_ARRAYS ? ['for (; i < count - 3; i = i + 4 | 0) {', ...four, '}'] : [];
  return ['let i = 0;', ...unrolled, `for (; i < count; i++) { ${step('i')} }`];
}

/** The slot of an element of the list at `p`. With `| 0`, V8 checks for no overflow. */
export function elementAt(element: TypeModel, index: string): string {
  const words = slotWords(element);
  return words === 1 ? `(p + (${index}) | 0)` : `p + (${index}) * ${words}`;
}

/** The same as an index of doubles, which saves a shift for each. */
export function doubleAt(index: string): string {
  return `(p >> 1) + (${index}) | 0`;
}

/** Gathers generated functions, and the values that they use. */
export class Source {
  private readonly functions: string[] = [];
  private readonly constants = new Map<unknown, string>();
  private readonly names = new Map<unknown, string>();
  private readonly pending: (() => void)[] = [];

  /** The name by which the code can reach `value`. */
  constant(value: unknown): string {
    // A Map would take it for 0.
    if (Object.is(value, -0)) return '(-0)';
    const name = this.constants.get(value) ?? `k${this.constants.size}`;
    this.constants.set(value, name);
    return name;
  }

  /** The name of the function for `key`. Its body is written later and once, so functions may call each other. */
  declare(key: unknown, parameters: string, body: () => string[]): string {
    const known = this.names.get(key);
    if (known) return known;
    const name = `f${this.names.size}`;
    this.names.set(key, name);
    this.pending.push(() =>
      this.functions.push(`function ${name}(${parameters}) {\n  ${body().filter(Boolean).join('\n  ')}\n}`),
    );
    return name;
  }

  /** The function of that name, or undefined where code generation is banned. */
  compile<T>(name: string): T | undefined {
    for (const write of this.pending) write();
    const constants = [...this.constants.values()].map((constant, index) => `const ${constant} = k[${index}];`);
    const code = ["'use strict';", ...constants, ...this.functions, `return ${name};`].join('\n');
    try {
      return new Function('k', code)([...this.constants.keys()]);
    } catch (error) {
      if ((error as Error).name === 'EvalError') return undefined;
      throw error;
    }
  }
}
