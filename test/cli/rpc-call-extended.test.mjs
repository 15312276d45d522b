import { loadSchema } from 'tagwire';
import { RpcError, RpcException } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { scene } from '../mesh/support.mjs';
import { startServer } from '../rpc/support.mjs';
import { withTimeLimit } from '../support/time-limits.mjs';
import { writeFiles } from '../text/support.mjs';
import { finish, runHere, start, until } from './data-support.mjs';

const SCHEMA = `package lab;
struct Item { int id; };
interface Feeds {
  @(tagwire:stream, "out") watch in Item out Item throw Item;
  @(tagwire:stream, "in") sum in Item out Item;
  @(tagwire:stream, "both") chat in Item out Item;
  who in void out (string name);
  note in Item out null;
};
module Feed { Feeds feed; };`;

const printed = (stdout) => ({ status: 0, stdout, stderr: '' });
const failure = (status, message, stdout = '') => ({ status, stdout, stderr: expect.stringMatching(message) });

function lab() {
  const file = writeFiles({ 'lab.iop': SCHEMA })('lab.iop');
  const call = (words, input, environment) => finish(['call', ...words, '--schema', file], input, environment);
  const callHere = (words) => runHere(['call', ...words, '--schema', file]);
  return { file, call, callHere, module: loadSchema(file).module('lab.Feed') };
}

async function served(feed) {
  const { module, ...rest } = lab();
  return { ...rest, ...(await startServer(module, { feed })).address };
}

describe('call', () => {
  it('sends metadata and its deadline, and prints why it was refused', async () => {
    function who(_, { metadata, remainingMs }) {
      if (!metadata.token) throw new RpcError('UNAUTHENTICATED', 'no token');
      return { name: `${metadata.token} ${remainingMs <= 20_000}` };
    }
    const { callHere, port } = await served({ who });
    const flags = ['--metadata', 'token=a=b', '--timeout-ms', '20000'];
    expect(await callHere([port, 'feed.who', ...flags])).toEqual(printed('{"name":"a=b true"}\n'));
    expect(await callHere([port, 'feed.who'])).toEqual(failure(1, /^feed.who: UNAUTHENTICATED: no token\n$/));
  });

  it('prints a line for each item, with no deadline, and then the exception', async () => {
    function* watch(item, { remainingMs }) {
      yield* [item, { id: remainingMs ?? 0 }];
      throw new RpcException({ id: 9 });
    }
    const { call, port } = await served({ watch });
    expect(await call([port, 'feed.watch', '{id: 5}'])).toEqual(failure(1, /EXN: {"id":9}/, '{"id":5}\n{"id":0}\n'));
  });

  it('streams the lines of its input, and fails the call at a bad one', async () => {
    const sums = [];
    async function sum(items) {
      let id = 0;
      for await (const item of items) id += item.id;
      sums.push(id);
      return { id };
    }
    const { call, callHere, port } = await served({ sum });
    expect(await call([port, 'feed.sum'], '{id: 1}\r\n\n{id: 2}')).toEqual(printed('{"id":3}\n'));
    expect(await call([port, 'feed.sum'], '{id: 1}\n{id: "x"}\n')).toEqual(failure(1, /^<stdin>:2:/));
    expect(await callHere([port, 'feed.sum', '{id: 1}'])).toEqual(failure(2, /give its items on standard input/));
    expect(sums).toEqual([3]);
  });

  it('answers line by line, and ends with the stream while its input is still open', async () => {
    async function* chat(items) {
      for await (const item of items) {
        if (item.id === 0) return;
        yield item;
      }
    }
    const { file, port } = await served({ chat });
    const { child, output, ended } = start(['call', port, 'feed.chat', '--schema', file]);
    child.stdin.write('{id: 1}\n');
    await until(() => output.stdout);
    child.stdin.write('{id: 0}\n');
    expect(await ended).toEqual(printed('{"id":1}\n'));
  });
});

describe('call in a mesh', () => {
  it('reaches a role, a service and one instance', async () => {
    const [{ call, module }, { path, innerMaster, node }] = [lab(), scene()];
    await innerMaster({ name: 'here' });
    const notes = [];
    for (const name of ['a', 'b']) {
      const feed = { who: () => ({ name }), chat: (items) => items, note: ({ id }) => notes.push(id) };
      await (await node('lab')).addRole(name, { module, handlers: { feed } });
    }
    const instance = ['--service', 'lab', '--service-host', 'here', '--instance', '1'];
    expect(await call([path, 'feed.who', '--role', 'a'])).toEqual(printed('{"name":"a"}\n'));
    expect(await call(['feed.who', '--path', path, ...instance])).toEqual(printed('{"name":"b"}\n'));
    expect(await call(['feed.chat', '--service', 'lab'], '{id: 4}', { TAGWIRE_PATH: path })).toEqual(
      printed('{"id":4}\n'),
    );
    expect(await call([path, 'feed.note', '{id: 7}', '--role', 'b'])).toEqual(printed(''));
    expect(notes).toEqual([7]);
  });

  it('says that nobody serves the target', async () => {
    const [{ call }, { path, innerMaster }] = [lab(), scene()];
    await innerMaster();
    await withTimeLimit(600, async (limitMs) => {
      expect(await call([path, 'feed.who', '--role', 'a', '--timeout-ms', limitMs])).toEqual(
        failure(1, `^feed.who: TIMEDOUT: no reply within ${limitMs} ms: nobody serves the role a`),
      );
    });
  });

  it.each([
    [['feed.who', '--role', 'a'], /need the path of the master's socket/],
    [['SOCKET', 'feed.who', '--instance', '1'], /--instance needs --service/],
    [['SOCKET', 'feed.who', '--role', 'a', '--user-version', '1'], /--user-version is not for a mesh/],
  ])('refuses the usage %j', async (words, message) => {
    const given = words.map((word) => (word === 'SOCKET' ? scene().path : word));
    expect(await lab().call(given, '', { TAGWIRE_PATH: '' })).toEqual(failure(2, message));
  });
});
