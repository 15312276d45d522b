// A module's RPCs as they go on the wire.
import { BufferView } from '../addon/slab.js';
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { CODEC_RULES, type Codec, type CodecOptions } from '../codec/codec.js';
import { iopCodec } from '../codec/iop-codec.js';
import { checkArgument, checkOptions, type Rule } from '../options.js';
import { isModule } from '../schema/brand.js';
import { t } from '../schema/builder/t.js';
import type { ModuleMember, ModuleModel, RpcModel, TypeModel } from '../schema/model.js';
import type { Module, Type } from '../schema/types.js';
import type { StreamKind } from './wire.js';

const aModule: Rule = { expected: 'a module, from schema.module or t.module', accepts: isModule };

const USUAL: CodecOptions = {};
const DISCREET: CodecOptions = { dumpInMessage: false };

/** Void is read as a struct with no fields, so that a later version may add some. */
const NOTHING = t.struct('void', {});

/** Of a connection's codec options, those that also hold for its headers and for `rpcOf`. */
export function discretionOf(options: CodecOptions | undefined): CodecOptions {
  return options?.dumpInMessage === false ? DISCREET : USUAL;
}

/** Packs and unpacks the arguments, the result or the exception of an RPC. */
export class Part {
  readonly isVoid: boolean;
  private codec: Codec | undefined = undefined;
  private compiled: CompiledType | undefined = undefined;

  constructor(
    private readonly type: TypeModel,
    readonly options: CodecOptions,
  ) {
    this.isVoid = type.kind === 'void';
  }

  /** A struct with nothing to say may be left out. */
  pack(value: unknown): Uint8Array {
    return (this.codec ?? this.compile()).pack(this.isVoid ? {} : (value ?? {}));
  }

  unpack(payload: Uint8Array): unknown {
    const value = (this.codec ?? this.compile()).unpack(payload);
    return this.isVoid ? null : value;
  }

  /** Packs into the short path's scratch region, and gives the size; or -1 if the value needs `pack`. */
  packShort(value: unknown): number {
    return this.compiled && !this.isVoid ? this.compiled.packShort(value ?? {}) : -1;
  }

  /** `unpack` for a part of `bytes`, which a small value needs no view of. */
  unpackBetween(bytes: Buffer, start: number, end: number): unknown {
    const value = this.isVoid ? undefined : this.compiled?.short?.unpackBetween(bytes, start, end);
    return value ?? this.unpack(new BufferView(bytes.buffer, bytes.byteOffset + start, end - start));
  }

  /** On first use, since a module may have thousands. */
  private compile(): Codec {
    this.codec = iopCodec((this.isVoid ? NOTHING : this.type) as Type, { ...this.options, skipDefaults: true });
    this.compiled = compiledTypeOf(this.codec);
    return this.codec;
  }
}

export interface Method {
  /** As in `orders.place`. */
  readonly name: string;
  readonly interfaceName: string;
  /** Its name within the interface, then its aliases. */
  readonly keys: readonly string[];
  readonly command: number;
  readonly oneWay: boolean;
  readonly stream: StreamKind | undefined;
  readonly args: Part;
  readonly result: Part;
  readonly exception: Part | undefined;
}

export const streamsIn = ({ stream }: Method): boolean => stream === 'in' || stream === 'both';
export const streamsOut = ({ stream }: Method): boolean => stream === 'out' || stream === 'both';

function methodOf(member: ModuleMember, rpc: RpcModel, options: CodecOptions): Method {
  return {
    name: `${member.name}.${rpc.name}`,
    interfaceName: member.name,
    keys: [rpc.name, ...rpc.aliases],
    command: (member.tag << 16) | rpc.tag,
    oneWay: rpc.oneWay,
    stream: rpc.stream,
    args: new Part(rpc.args, options),
    result: new Part(rpc.result, options),
    exception: rpc.exception && new Part(rpc.exception, options),
  };
}

/** By the name of the interface. */
export type Methods = ReadonlyMap<string, readonly Method[]>;

const known = new WeakMap<Module, Map<string, Methods>>();

/** `caller` starts the message if `module` is none. */
export function methodsOf(caller: string, module: Module, options: CodecOptions = {}): Methods {
  checkArgument(`${caller}: module`, module, aModule);
  checkOptions(`${caller}: codecOptions`, options, CODEC_RULES);
  const variants = known.get(module) ?? new Map<string, Methods>();
  const key = JSON.stringify(options);
  const kept = { ...options };
  const methods =
    variants.get(key) ??
    new Map(
      (module as ModuleModel).members.map((member) => [
        member.name,
        member.interface.rpcs.map((rpc) => methodOf(member, rpc, kept)),
      ]),
    );
  known.set(module, variants.set(key, methods));
  return methods;
}
