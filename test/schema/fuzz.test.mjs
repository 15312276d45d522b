import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { loadSchema, TagwireError } from 'tagwire';
import { expect, it } from 'vitest';
import { folderWith, VECTOR_SCHEMAS } from './fixtures.mjs';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 1500) };

const RARE_CONSTRUCTS = `package rare;
  @prefix(K) @(a:b, x = [1, { y: "z" }]) enum Kind { A = c'a' ** 2, @alias(BEE) B = (K_A << 1) % 7K, };
  @allow(A) typedef Kind[] Kinds; union U { @disallow(u) U& u; Kind k; };
  local abstract class Base { static Kind k; }; class Leaf : 1 : Base { static Kind k = K_B; @private Kinds ks; };
  interface I { /** @param[in] a first */ @alias(g) f in (int a) throw U; }; module M { I i; }; module N : M { 2: I j; };
  snmpObj O : 1 : Intersec { /** d */ int a; }; /** d */ snmpTbl T : 2 : O { /** d */ @snmpIndex uint i; };
  @snmpParamsFrom(O) snmpIface Traps : 3 : O { /** d */ trap in (a); };`;
const SAMPLES = [
  RARE_CONSTRUCTS,
  RARE_CONSTRUCTS,
  ...readdirSync(VECTOR_SCHEMAS).map((name) => readFileSync(join(VECTOR_SCHEMAS, name), 'utf8')),
];
const tokensOf = (text) => text.match(/"[^"]*"|\/\*.*?\*\/|[\w.]+|\S/gs);
const WORDS = [
  ...new Set(SAMPLES.flatMap(tokensOf)),
  '/*',
  '"',
  '\\',
  '\0',
  '1e999',
  '__proto__',
  'constructor',
  'toString',
];
const file = join(folderWith(), 'fuzzed.iop');

function verdictOn(content) {
  writeFileSync(file, content);
  try {
    loadSchema(file, { includePaths: [VECTOR_SCHEMAS] });
    return 'accepted';
  } catch (error) {
    if (!(error instanceof TagwireError)) throw error;
    expect(error.message).toMatch(/^.+\.iop:\d+:\d+: /);
    return 'refused';
  }
}

it('accepts or refuses, with a place, schemas whose tokens are damaged', () => {
  const edit = fc.record({
    at: fc.nat(),
    removed: fc.nat(2),
    added: fc.array(fc.constantFrom(...WORDS), { maxLength: 2 }),
  });
  const verdicts = new Set();
  fc.assert(
    fc.property(fc.constantFrom(...SAMPLES), fc.array(edit, { maxLength: 2 }), (sample, edits) => {
      const tokens = tokensOf(sample);
      for (const { at, removed, added } of edits) tokens.splice(at % tokens.length, removed, ...added);
      verdicts.add(verdictOn(tokens.join(' ')));
    }),
    RUNS,
  );
  expect(verdicts.size).toBe(2);
});

it('accepts or refuses schemas in which names have changed places', () => {
  const tokens = tokensOf(RARE_CONSTRUCTS);
  const place = fc.constantFrom(...[...tokens.keys()].filter((index) => /^\w/.test(tokens[index])));
  expect(verdictOn(RARE_CONSTRUCTS)).toBe('accepted');
  fc.assert(
    fc.property(place, place, (to, from) => {
      verdictOn(tokens.with(to, tokens[from]).join(' '));
    }),
    RUNS,
  );
});

it('accepts or refuses schemas whose bytes are damaged or cut', () => {
  fc.assert(
    fc.property(
      fc.constantFrom(...SAMPLES),
      fc.nat(),
      fc.uint8Array({ maxLength: 4 }),
      fc.boolean(),
      (sample, at, noise, isCut) => {
        const bytes = Buffer.from(sample);
        const offset = at % bytes.length;
        verdictOn(Buffer.concat([bytes.subarray(0, offset), noise, bytes.subarray(isCut ? bytes.length : offset)]));
      },
    ),
    RUNS,
  );
});
