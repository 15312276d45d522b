// Block YAML that both a YAML 1.2 parser and the reference read as the same value.
// The text of each value starts with the space or line break that parts it from its key or dash.
import { describeValue } from '../../../errors.js';
import { ValueFault } from '../../value-checks.js';
import { quote } from '../json/syntax.js';
import type { Slot } from '../shape.js';
import type { Syntax } from '../writer.js';

const STEP = '  ';
const TAG = /^[\w.$/-]+$/;
const SAFE_BARE = /^[A-Za-z_/][\w ./@+=-]*$/;
/** What some parser takes for null, a boolean or a number. */
const SPECIAL_WORD = /^(?:null|true|false|yes|no|on|off|y|n|nan|inf|infinity)$/i;
/** What YAML does not take raw, what some parsers take for a line end, and the start of a variable. */
const NEEDS_ESCAPE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]|\$(?=\()/g;

function scalar(value: string): string {
  if (SAFE_BARE.test(value) && !value.endsWith(' ') && !SPECIAL_WORD.test(value)) return value;
  return quote(value).replace(NEEDS_ESCAPE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The top level has no key to be indented under. */
function newLine(indent: string): string {
  return `\n${indent.slice(STEP.length)}`;
}

export class BlockYaml implements Syntax {
  readonly recordIndent = STEP;
  readonly unionIndent = STEP;
  readonly listIndent = STEP;
  readonly nothing = ' ~';
  readonly skipImplied: boolean;

  constructor(readonly skipDefaults: boolean) {
    this.skipImplied = skipDefaults;
  }

  key(name: string): string {
    // The reference takes no quoted key.
    return `${/^\w+$/.test(name) ? name : scalar(name)}:`;
  }

  word(text: string): string {
    return ` ${text}`;
  }

  wideInteger(value: bigint): string {
    return ` ${value}`;
  }

  nonFinite(value: number): string {
    if (Number.isNaN(value)) return ' .NaN';
    return value > 0 ? ' .Inf' : ' -.Inf';
  }

  string(value: string): string {
    return ` ${scalar(value)}`;
  }

  bytes(base64: string): string {
    return ` !bin ${scalar(base64)}`;
  }

  addField(body: string, { key }: Slot, text: string, indent: string): string {
    return body === '' ? key + text : body + newLine(indent) + key + text;
  }

  addElement(body: string, text: string, indent: string): string {
    return `${body}${newLine(indent)}-${text}`;
  }

  record(body: string, className: string | undefined, slot: Slot, indent: string): string {
    const tag = indent === STEP && slot.type.kind === 'class' ? (className ?? slot.type.name) : className;
    if (tag !== undefined && !TAG.test(tag)) {
      throw new ValueFault('ERR_UNSUPPORTED_TYPE', `a YAML tag cannot hold the class name ${describeValue(tag)}`);
    }
    if (tag !== undefined) return body === '' ? ` !${tag} {}` : ` !${tag}${newLine(indent)}${body}`;
    if (body === '') return ' {}';
    return slot.repeated ? ` ${body}` : newLine(indent) + body;
  }

  union({ key }: Slot, text: string, slot: Slot, indent: string): string {
    return this.record(key + text, undefined, slot, indent);
  }

  list(body: string): string {
    return body === '' ? ' []' : body;
  }

  document(text: string): string {
    return text.slice(1);
  }
}
