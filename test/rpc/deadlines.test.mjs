import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, it } from 'vitest';
import { AsyncScope } from '../../dist/rpc/async-scope.js';
import { Deadlines } from '../../dist/rpc/deadlines.js';
import { range } from '../support/frames.mjs';
import { block, until } from '../support/sockets.mjs';

it("expires what is left in order, none early, and outside its request's context", async () => {
  const [storage, expired] = [new AsyncLocalStorage(), []];
  const expire = ({ id, addedAt }) => expired.push([id, performance.now() - addedAt >= 19, storage.getStore()]);
  const deadlines = storage.run('dial', () => new Deadlines(20, new AsyncScope(), expire));
  const add = (id) => {
    const item = { id, dueAt: 0, addedAt: performance.now() };
    storage.run('request', () => deadlines.add(item));
    block(3);
    return item;
  };
  const items = range(6, add);
  for (const id of [0, 3, 5, 3]) deadlines.remove(items[id]);
  deadlines.rest();
  add(6);
  await until(() => expired.length === 4);
  add(7);
  await until(() => expired.length === 5);
  expect(expired).toEqual([1, 2, 4, 6, 7].map((id) => [id, true, 'dial']));
});
