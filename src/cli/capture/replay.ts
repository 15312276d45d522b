import { fieldPathIn } from '../../capture/ignored-fields.js';
import { CaptureReader } from '../../capture/reader.js';
import { paced, play } from '../../capture/replay.js';
import { tlsStarter } from '../../capture/streams.js';
import { TagwireError } from '../../errors.js';
import { invalidArgument } from '../../options.js';
import { count } from '../../plural.js';
import { connectionFrom, refuseUnixTls } from '../connection.js';
import type { ConnectionFlags } from '../connection-options.js';
import { inputChunks, inputName } from '../input.js';
import { warn } from '../output.js';
import { type DialectOptions, readingFrom } from './dialect.js';

interface ReplayOptions extends DialectOptions, ConnectionFlags {
  readonly fast?: boolean;
  readonly ignore?: readonly string[];
  readonly timeoutMs: number;
}

export async function replay(file: string, options: ReplayOptions): Promise<void> {
  const { fast = false, ignore = [], timeoutMs } = options;
  const service = connectionFrom(options, 'client');
  const tls = service.tls && tlsStarter(service.tls, service.host ?? 'localhost');
  const totals = { replies: 0, bytes: 0 };
  let connectionCount = 0;
  await new CaptureReader(inputName(file), inputChunks(file), warn).read(async (header, records) => {
    const { dialect, replyTypes } = readingFrom(options, header);
    if (ignore.length > 0 && replyTypes.length === 0)
      throw invalidArgument('--ignore needs --schema, to find fields by');
    const ignored = ignore.map((path) => fieldPathIn(replyTypes, path));
    if (dialect.framing === 'ichannel') refuseUnixTls(service);
    connectionCount = await play(
      { service, tls, dialect, ignored, timeoutMs, totals },
      fast ? records : paced(records),
    );
  });
  if (connectionCount === 0)
    throw new TagwireError('ERR_INVALID_CAPTURE', `${inputName(file)}: no connection to replay`);
  const replies = totals.replies === 0 && totals.bytes > 0 ? 'replies' : count(totals.replies, 'reply', 'replies');
  console.log(`no difference: ${count(connectionCount, 'connection')}, ${replies} of ${count(totals.bytes, 'byte')}`);
}
