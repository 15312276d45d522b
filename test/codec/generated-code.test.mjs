import assert from 'node:assert/strict';
import { iopCodec, t } from 'tagwire';
import { expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { interceptingFunction } from './support.mjs';

/** The codec of a type, and the code that was generated for it. */
function generate(type) {
  const sources = [];
  const record = (parts, RealFunction) => {
    sources.push(parts.at(-1));
    return new RealFunction(...parts);
  };
  return { codec: interceptingFunction(record, () => iopCodec(type)), code: `${sources.join('\n\n')}\n` };
}

it('generates this code for a small type', async () => {
  const Tick = t.struct('market.Tick', {
    id: t.ulong,
    side: t.enum('market.Side', ['BUY', 'SELL']),
    size: t.field(t.uint, { default: 1 }),
    tags: t.array(t.string),
    price: t.optional(t.union('market.Price', { limit: t.double, market: t.void })),
  });
  await expect(generate(Tick).code).toMatchFileSnapshot('generated-code.snapshot.txt');
});

const RUN = 'globalThis.escaped = true';

it.each([
  `"]; ${RUN}; v["`,
  `']; ${RUN}; v['`,
  `\\"+(${RUN})+"\\`,
  `\`\${${RUN}}\``,
  `*/ ${RUN} /*`,
  `\n${RUN}//`,
  `\u2028${RUN}//`,
  `}; ${RUN}; {`,
  `$& $' \0 ${RUN}`,
])('keeps the name %j as text', (name) => {
  const Names = t.enum(name, [name]);
  const type = t.class(name, {
    [name]: t.union(name, { [name]: t.struct(name, { [name]: t.array(Names) }) }),
    preset: t.field(t.string, { default: name }),
  });
  const { codec, code } = generate(type);
  const value = { _class: name, [name]: { [name]: { [name]: [name] } } };
  assert.deepEqual(codec.unpack(codec.pack(value)), { ...value, preset: name });
  expect(thrown(() => codec.unpack(new Uint8Array(0))).path).toBe(name);
  expect(code.replaceAll(JSON.stringify(name), '')).not.toContain('escaped');
  expect(globalThis.escaped).toBeUndefined();
});
