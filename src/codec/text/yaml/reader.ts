/// <reference lib="es2024.string" />
// Reads a resolved YAML document as a value of its type.
import { typeName } from '../../../schema/model.js';
import { quoting, under, ValueFault } from '../../value-checks.js';
import { DECIMAL, finiteDouble, quotedDecimal, standardQuotedDouble, wholeNumber } from '../decimals.js';
import type { Files } from '../files.js';
import { keptString } from '../kept-string.js';
import { ABSENT, decodeBase64, enumMember, notOneMember, type ReadOptions, TextReader } from '../reader.js';
import type { RecordShape, Slot } from '../shape.js';
import { decodeEscaped, placed } from '../source.js';
import { checkConstraints } from '../walker.js';
import {
  type Entry,
  type FileNode,
  isNull,
  NEUTRAL_TAGS,
  NO_ENTRIES,
  type ScalarNode,
  standardTag,
  type YamlNode,
} from './nodes.js';

const INTEGER = /^(?:[+-]?\d+|0x[\da-fA-F]+|0o[0-7]+)$/;
/** No integer type needs as many characters, and BigInt is slow on millions. */
const MAX_INTEGER_LENGTH = 100;
const BINARY_TAGS = ['!bin', standardTag('binary')];

export class YamlReader extends TextReader {
  constructor(
    options: ReadOptions,
    private readonly files: Files,
  ) {
    super(options);
  }

  value(slot: Slot, node: YamlNode): unknown {
    try {
      if (slot.kind === 'union') return this.union(slot, node);
      if (slot.isRecord) return this.record(slot, node);
      const value = this.leaf(slot, node);
      checkConstraints(slot, value);
      return value;
    } catch (error) {
      throw placed(error, node.source, node.offset);
    }
  }

  private field(slot: Slot, node: YamlNode): unknown {
    try {
      if (slot.repeated) return this.list(slot, node);
      const mayBeNull = this.isStandard ? slot.kind !== 'void' : slot.kind === 'string' || slot.kind === 'bytes';
      return mayBeNull && slot.field.optional && isNull(node) && !ownTag(node) ? ABSENT : this.value(slot, node);
    } catch (error) {
      throw under(slot.name, placed(error, node.source, node.offset));
    }
  }

  private list(slot: Slot, node: YamlNode): unknown {
    const isSingle = node.kind !== 'list' && !isNull(node);
    if (node.kind === 'mapping' || (isSingle && this.isStandard)) throw wrongNode('a list', node);
    if (node.kind !== 'list') {
      const elements = isNull(node) && !ownTag(node) ? [] : [this.value(slot, node)];
      this.count(elements.length);
      return this.finishList(slot, elements);
    }
    refuseTag(node);
    this.count(node.elements.length);
    const elements: unknown[] = [];
    try {
      for (const element of node.elements) elements.push(this.value(slot, element));
    } catch (error) {
      throw under(elements.length, error);
    }
    return this.finishList(slot, elements);
  }

  private record(slot: Slot, node: YamlNode): unknown {
    const entries = entriesOf(slot, node);
    const shape = slot.kind === 'class' ? slot.record.classNamed(ownTag(node)?.slice(1)) : slot.record;
    this.enter(shape.slots.length);
    const values: unknown[] = new Array(shape.slots.length);
    for (const [key, entry] of entries) {
      const field = this.slotAt(shape, key, entry);
      if (field) values[field.index] = this.field(field, entry.value);
    }
    return this.finishRecord(shape, values);
  }

  private union(slot: Slot, node: YamlNode): unknown {
    const entries = entriesOf(slot, node);
    if (entries.size !== 1) throw notOneMember(slot.record);
    this.enter(1);
    const [[key, entry]] = entries;
    const member = this.slotAt(slot.record, key, entry) as Slot;
    checkConstraints(slot, member.name);
    return this.finishUnion(member, this.field(member, entry.value));
  }

  private slotAt(shape: RecordShape, key: string, { source, offset }: Entry): Slot | undefined {
    try {
      return this.findSlot(shape, key);
    } catch (error) {
      throw placed(error, source, offset);
    }
  }

  private leaf(slot: Slot, node: YamlNode): unknown {
    if (slot.kind === 'void') return null;
    if (node.kind === 'file') return this.rawFile(slot, node);
    if (node.kind !== 'scalar') throw wrongNode(typeName(slot.type), node);
    if (BINARY_TAGS.includes(node.tag ?? '') && (slot.kind === 'bytes' || slot.kind === 'string')) {
      const bytes = decodeBase64(node.text);
      return slot.kind === 'bytes' ? bytes : decodeEscaped(bytes, this.options);
    }
    refuseTag(node);
    const value = this.scalar(slot, node);
    if (value === undefined) throw wrongNode(typeName(slot.type), node);
    return value;
  }

  /** Undefined where the scalar is not of the slot's type. */
  private scalar(slot: Slot, node: ScalarNode): unknown {
    const { text, bare } = node;
    if (slot.kind === 'string' || slot.kind === 'bytes') {
      if (this.isStandard && isNull(node)) return undefined;
      const content = isNull(node) ? '' : text.toWellFormed();
      if (slot.type.kind !== 'string' && bare && (booleanOf(text) ?? doubleOf(text)) !== undefined) return undefined;
      return slot.kind === 'string'
        ? keptString(content, node.source, this.options)
        : new Uint8Array(Buffer.from(content));
    }
    if (slot.kind === 'enum') {
      if (isNull(node)) return undefined;
      return this.enumNumber(slot, this.integerIn(node, bare) ?? enumMember(slot, text));
    }
    const isTyped = bare || /:(?:int|float|bool)$/.test(node.tag ?? '');
    if (slot.kind === 'bool') return isTyped ? booleanOf(text) : undefined;
    if (slot.kind === 'double' && isTyped) return this.real(slot, doubleOf(text));
    if (slot.kind === 'double') return this.isStandard ? this.real(slot, standardQuotedDouble(text)) : undefined;
    const integer = this.integerIn(node, isTyped);
    return integer === undefined ? undefined : this.integer(slot, integer);
  }

  /** `isTyped` says that YAML may take the text for a number. */
  private integerIn({ text }: ScalarNode, isTyped: boolean): bigint | undefined {
    if (!isTyped) return this.isStandard ? quotedDecimal(text) : undefined;
    return integerOf(text) ?? (this.isStandard ? wholeNumber(text) : undefined);
  }

  private rawFile(slot: Slot, node: FileNode): unknown {
    if (slot.kind === 'string') return this.files.includeText(node.name, node.source).text;
    if (slot.kind === 'bytes') return new Uint8Array(this.files.includeBytes(node.name, node.source));
    throw wrongNode(typeName(slot.type), node);
  }
}

function ownTag({ tag }: YamlNode): string | undefined {
  return tag === undefined || NEUTRAL_TAGS.includes(tag) ? undefined : tag;
}

function refuseTag(node: YamlNode, allowed?: string): void {
  const tag = ownTag(node);
  if (tag === undefined || tag === allowed) return;
  throw quoting('ERR_INVALID_VALUE', tag, (it) => `the tag ${it} does not fit here`);
}

function entriesOf({ kind, record }: Slot, node: YamlNode): ReadonlyMap<string, Entry> {
  if (node.kind !== 'mapping' && !isNull(node)) throw wrongNode(`a mapping (${record.type.name})`, node);
  if (kind !== 'class') refuseTag(node, `!${record.type.name}`);
  return node.kind === 'mapping' ? node.entries : NO_ENTRIES;
}

function wrongNode(expected: string, node: YamlNode): ValueFault {
  const start = `expected ${expected}, got `;
  if (isNull(node)) return new ValueFault('ERR_INVALID_VALUE', `${start}null`);
  if (node.kind !== 'scalar') return new ValueFault('ERR_INVALID_VALUE', `${start}a ${node.kind}`);
  return quoting('ERR_INVALID_VALUE', node.text, (it) => `${start}${node.bare ? '' : 'the string '}${it}`);
}

function booleanOf(text: string): boolean | undefined {
  return /^(?:true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined;
}

function integerOf(text: string): bigint | undefined {
  if (!INTEGER.test(text)) return undefined;
  if (text.length <= MAX_INTEGER_LENGTH) return BigInt(text);
  throw quoting('ERR_OUT_OF_RANGE', text, (it) => `${it} fits no integer type`);
}

function doubleOf(text: string): number | undefined {
  if (DECIMAL.test(text) || INTEGER.test(text)) return finiteDouble(text);
  if (/^[+-]?\.inf$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return /^\.nan$/i.test(text) ? Number.NaN : undefined;
}
