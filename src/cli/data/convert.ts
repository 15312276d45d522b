import { statSync } from 'node:fs';
import type { JsonOptions, TextCodec, Type } from '../../index.js';
import { readInput, relocated } from '../input.js';
import { refuseOptions } from '../option-parsers.js';
import { writeOutput } from '../output.js';
import { optionalTypeFrom, typeFrom } from '../schema-input.js';
import type { TypeOptions } from '../type-options.js';
import { type BinaryFormat, codecOf, type Format, readBinary } from './formats.js';

interface ConvertOptions extends TypeOptions, Pick<JsonOptions, 'style' | 'skipDefaults' | 'dialect'> {
  readonly from: Format;
  readonly to: Format;
  readonly out?: string;
}

const NEWLINE = Buffer.from('\n');

export async function convert(file: string, options: ConvertOptions): Promise<void> {
  const { from, to, out = '-' } = options;
  if (to !== 'json') refuseOptions(options, ['style'], 'is for --to json');
  if (from !== 'json' && from !== 'yaml') refuseOptions(options, ['dialect'], 'is for --from json or yaml');
  if (to.startsWith('ivy'))
    refuseOptions(options, ['skipDefaults'], "does not apply to Ivy's format, which holds every field");
  const onlyRespells = [from, to].every(
    (format) => format === 'hex' || format === (from === 'protobuf' || to === 'protobuf' ? 'protobuf' : 'iop'),
  );
  const type = (onlyRespells ? optionalTypeFrom : typeFrom)(options);
  if (!type) refuseOptions(options, ['skipDefaults', 'include'], 'needs --schema and --type');
  const packed = type
    ? codecOf(to, type, options).pack(await readValue(file, type, options))
    : await readBinary(file, from as BinaryFormat, undefined);
  writeOutput(out, spelled(packed, to));
}

async function readValue(file: string, type: Type, { from: format, dialect }: ConvertOptions): Promise<unknown> {
  const codec = codecOf(format, type, { dialect });
  if (format !== 'json' && format !== 'yaml') return codec.unpack(await readBinary(file, format, codec));
  if ('unpackFile' in codec && file !== '-' && statSync(file, { throwIfNoEntry: false })?.isFile())
    return (codec as TextCodec).unpackFile(file);
  const input = await readInput(file);
  try {
    return codec.unpack(input);
  } catch (error) {
    throw relocated(error, file);
  }
}

/** Text ends with one newline. */
function spelled(packed: Buffer, format: Format): Buffer | string {
  if (format === 'hex') return `${packed.toString('hex')}\n`;
  const lacksNewline = (format === 'json' || format === 'yaml') && packed.at(-1) !== NEWLINE[0];
  return lacksNewline ? Buffer.concat([packed, NEWLINE]) : packed;
}
