// A module with each kind of stream.
import { t } from 'tagwire';

const Item = t.struct('lab.Item', { id: t.field(t.int, { default: 0 }), data: t.optional(t.bytes) });
const Gone = t.struct('lab.Gone', { after: t.int });

export const Feed = t.module('lab.Feed', {
  feed: t.interface('lab.Feeds', {
    watch: { in: Item, out: Item, throw: Gone, stream: 'out' },
    upload: { in: Item, out: Item, throw: Gone, stream: 'in' },
    chat: { in: Item, out: Item, stream: 'both' },
    echo: { in: Item, out: Item },
  }),
});

export const [WATCH, UPLOAD, CHAT, ECHO] = [0x10001, 0x10002, 0x10003, 0x10004];

export const feed = {
  *watch({ id: count, data }) {
    for (let id = 0; id < count; id++) yield { id, data };
  },
  async upload(items) {
    let count = 0;
    for await (const { id } of items) if (id === count) count++;
    return { id: count };
  },
  chat: (items) => items,
  echo: (item) => item,
};

/** A source that never ends. Its `state` tells how many items it has given, and whether it was closed. */
export function endless(data) {
  const state = { given: 0, isClosed: false };
  async function* items() {
    try {
      for (;;) yield { id: state.given++, data };
    } finally {
      state.isClosed = true;
    }
  }
  return { state, items };
}

/** The ids that a stream gives, and its error if it fails. It never rejects. */
export async function drain(stream) {
  const ids = [];
  try {
    for await (const { id } of stream) ids.push(id);
    return { ids };
  } catch (error) {
    return { ids, error };
  }
}
