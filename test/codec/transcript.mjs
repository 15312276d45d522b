// Prints the kernels in use, whether code can be generated, and a digest of all that the codecs do with each random case.
import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { iopCodec, ivyCodec } from 'tagwire';
import { addon } from '../../dist/addon/addon.js';
import { forEachCase } from './random-cases.mjs';

const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity, compact: true };

function outcome(action) {
  try {
    const result = action();
    return Buffer.isBuffer(result) ? result.toString('hex') : inspect(result, IN_FULL);
  } catch (error) {
    return `${error.name} ${error.code} ${error.path} ${error.message}`;
  }
}

const digests = [];
for (const [format, make] of Object.entries({ iop: iopCodec, ivy: ivyCodec })) {
  forEachCase(format, ({ seed, type, options, values, damage, spoil }) => {
    const codec = make(type, options);
    const hash = createHash('sha256');
    for (const value of values) {
      const bytes = codec.pack(value);
      hash.update(bytes).update(outcome(() => codec.pack(spoil(value))));
      for (const input of [bytes, ...damage(bytes, 4)]) hash.update(outcome(() => codec.unpack(input)));
    }
    digests.push(`${format}, seed ${seed}: ${hash.digest('hex')}`);
  });
}
const generates = !outcome(() => new Function('')).startsWith('EvalError');
console.log(JSON.stringify({ kernels: addon.kernels, generates, digests }));
