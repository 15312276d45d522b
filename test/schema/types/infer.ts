// Compiled, never run. A wrong type is a compile error, and so is a mistake that the compiler lets through.
import { type Infer, type Input, loadSchema, type Signatures, type Type, t } from 'tagwire';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function same<A, B>(...proof: Same<A, B> extends true ? [] : [never]): void;
declare function takes<T extends Type>(type: T, value: Input<T>): void;

// @ts-expect-error: the comparison itself can fail
same<number, bigint>();

const Side = t.enum('m.Side', ['BUY', 'SELL']);
const Light = t.enum('m.Light', { RED: 1, GREEN: { aliases: ['GO'] } }, { strict: true });
same<Infer<typeof Side>, 'BUY' | 'SELL' | number>();
same<Infer<typeof Light>, 'RED' | 'GREEN'>();

const Tick = t.struct('m.Tick', {
  id: t.ulong,
  tags: t.array(t.string),
  note: t.optional(t.string),
  size: t.field(t.uint, { tag: 5, default: 1, max: 1000 }),
  code: t.field(t.bytes, { length: 2 }),
  mark: t.void,
});
type Tick = { id: bigint; tags: string[]; note?: string | undefined; size: number; code: Uint8Array; mark: null };
same<Infer<typeof Tick>, Tick>();
same<Infer<typeof Tick, { int64: 'number' }>['id'], number>();
takes(Tick, { id: 1, code: Buffer.alloc(2) });
takes(Tick, { id: 1n, code: Buffer.alloc(2), tags: ['a'] as const, note: undefined, size: 2, mark: null });
// @ts-expect-error: a field with constraints but no default is still needed
takes(Tick, { id: 1 });
// @ts-expect-error: a string is no ulong
takes(Tick, { id: '1', code: Buffer.alloc(2) });
// @ts-expect-error: the default has the field's type
t.field(t.uint, { default: 'one' });
// @ts-expect-error: the default is a member
t.field(Light, { default: 'BLUE' });
// @ts-expect-error: a field is a type
t.struct('m.Bad', { id: 'ulong' });

const Event = t.union('m.Event', { tick: Tick, light: Light });
same<Infer<typeof Event>, { tick: Tick } | { light: 'RED' | 'GREEN' }>();
// @ts-expect-error: a union needs a member
takes(Event, {});

const Lists = t.struct('m.Lists', { i: t.array(t.short), l: t.array(t.long), b: t.array(t.bool) });
same<Infer<typeof Lists, { arrays: 'typed' }>, { i: Int16Array; l: BigInt64Array; b: boolean[] }>();
same<Infer<typeof Lists, { arrays: 'typed'; int64: 'number' }>['l'], Float64Array>();
takes(Lists, { i: new Int16Array(1), l: [1, 2n] });
// @ts-expect-error: the typed array must be the field's own
takes(Lists, { i: new Float64Array(1) });

const Wide = t.struct('m.Wide', { a: t.int128, b: t.bits(9), grid: t.array(t.array(t.int)) });
same<Infer<typeof Wide, { int64: 'number' }>, { a: bigint; b: bigint; grid: number[][] }>();

const Tree = t.struct('m.Tree', () => ({ id: t.long, left: t.optional(Tree), forest: t.array(Node) }));
const Node = t.union('m.Node', () => ({ tree: Tree, leaf: t.void }));
declare const tree: Infer<typeof Tree>;
const deepId = tree.left?.left?.id;
same<typeof deepId, bigint | undefined>();
takes(Tree, { id: 1, forest: [{ tree: { id: 2, left: { id: 3 } } }, { leaf: null }] });
// @ts-expect-error: recursion is checked all the way down
takes(Tree, { id: 1, forest: [{ tree: { id: 2, left: { id: '3' } } }] });

const Shape = t.class('m.Shape', { name: t.string }, { abstract: true, subclasses: () => [Disc, Box] });
const Disc = t.class('m.Disc', { radius: t.double }, { id: 1, parent: Shape, subclasses: () => [] });
const Box = t.class('m.Box', { side: t.long }, { id: 2, parent: Shape, subclasses: () => [] });
same<
  Infer<typeof Shape>,
  { _class: 'm.Disc'; name: string; radius: number } | { _class: 'm.Box'; name: string; side: bigint }
>();
takes(Disc, { name: 'a', radius: 1 });
takes(Shape, { _class: 'm.Box', name: 'a', side: 1 });
// @ts-expect-error: an abstract class needs `_class`
takes(Shape, { name: 'a', radius: 1 });

const Open = t.class('m.Open', { id: t.int });
same<Infer<typeof Open>['id'], number>();
takes(Open, { id: 1 });
takes(Open, { _class: 'm.Child', id: 1, extra: true });

const schema = loadSchema('m.iop');
const Unknown = schema.type('m.Tick');
declare const loose: Infer<typeof Unknown>;
loose.anything.goes();
takes(Unknown, { any: 'thing' });
const Known = schema.type<Tick>('m.Tick');
same<Infer<typeof Known>, Tick>();
const anyType: Type[] = [t.int, Tick, Tree, Shape, Known];
takes(anyType[0], 'anything');

const Orders = t.interface('m.Orders', {
  place: { in: { sku: t.string }, out: Tick, throw: Event, aliases: ['buy'] },
  note: { in: Tick, out: null, tag: 9 },
});
const Base = t.module('m.Base', { orders: Orders });
const Shop = t.module('m.Shop', { more: { interface: Orders, tag: 5 } }, { parents: [Base] });
type Shop = Signatures<typeof Shop>;
same<keyof Shop, 'orders' | 'more'>();
same<keyof Shop['more'], 'place' | 'buy' | 'note'>();
same<Infer<Shop['orders']['place']['args']>, { sku: string }>();
same<Infer<Shop['orders']['buy']['result']>, Tick>();
same<Shop['more']['place']['exception'], typeof Event>();
same<[Shop['more']['note']['oneWay'], Infer<Shop['more']['note']['result']>], [true, null]>();

const Named = t.struct('test.Named', { toString: t.optional(t.string), id: t.int });
export const withoutToString: Input<typeof Named> = { id: 1 };
// @ts-expect-error: when it is given, it is a string.
export const wrongToString: Input<typeof Named> = { id: 1, toString: 2 };
