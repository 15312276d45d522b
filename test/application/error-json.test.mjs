import { iopCodec, t } from 'tagwire';
import { RpcException } from 'tagwire/rpc';
import { expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';

const logged = (error) => JSON.parse(JSON.stringify(error));

it('writes the name, the message and the fields', () => {
  const error = thrown(() => iopCodec(t.struct('A', { n: t.int })).unpack(Buffer.of(0x81)));
  expect(logged(error)).toEqual({
    name: 'UnpackError',
    message: error.message,
    code: 'ERR_TRUNCATED',
    path: 'n',
    offset: error.offset,
  });
});

it('writes bigints as decimal strings, and bytes in base64, at any depth', () => {
  const value = {
    id: 2n ** 64n - 1n,
    ids: BigInt64Array.of(-1n),
    lines: [{ key: Buffer.from('hi'), at: new Date(0) }],
  };
  expect(logged(new RpcException(value)).value).toEqual({
    id: '18446744073709551615',
    ids: ['-1'],
    lines: [{ key: 'aGk=', at: '1970-01-01T00:00:00.000Z' }],
  });
});

it('does not fail on a value that is circular, deep or throws', () => {
  const error = new RpcException({ shared: [] });
  error.value.again = error.value.shared;
  error.value.self = error.value;
  error.value.error = error;
  error.value.bad = {
    get field() {
      throw new Error('no');
    },
  };
  error.value.deep = Array.from({ length: 100_000 }).reduce((inner) => [inner], []);
  expect(logged(error).value).toMatchObject({
    again: [],
    self: '[circular]',
    error: '[circular]',
    bad: '[unreadable]',
  });
  expect(JSON.stringify(error)).toContain('[too deep]');
});
