import { jsonCodec, t, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';

const Base = t.class('p.Base', { name: t.string, secret: t.field(t.int, { default: 1, private: true }) });
const Hidden = t.class('p.Hidden', {}, { id: 1, parent: Base, private: true });
t.class('p.Below', {}, { id: 2, parent: Hidden });

describe.each([
  [jsonCodec, (name, rest) => `{ "_class": "${name}", "name": "a" ${rest ? `, "secret": ${rest}` : ''} }`],
  [yamlCodec, (name, rest) => `!${name}\nname: a\n${rest ? `secret: ${rest}` : ''}`],
])('refusePrivate, format %#', (makeCodec, textOf) => {
  const strict = makeCodec(Base, { refusePrivate: true });

  it('reads input that gives nothing private', () => {
    expect(strict.unpack(textOf('p.Base'))).toEqual({ _class: 'p.Base', name: 'a', secret: 1 });
  });

  it.each([
    ['p.Base', 2, 'secret'],
    ['p.Hidden', undefined, ''],
    ['p.Below', undefined, ''],
  ])('refuses %s with secret %s, which is otherwise read', (name, secret, path) => {
    expect(thrown(() => strict.unpack(textOf(name, secret)))).toMatchObject({ code: 'ERR_PRIVATE', path });
    expect(makeCodec(Base).unpack(textOf(name, secret))).toEqual({ _class: name, name: 'a', secret: secret ?? 1 });
  });
});
