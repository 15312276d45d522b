// Opens and accepts connections, takes each through its handshake, and then makes it a channel.

import { callSafely, rethrowLater } from '../../callbacks.js';
import { bytesCodec } from '../../codec/bytes-codec.js';
import { TagwireError } from '../../errors.js';
import { formatAddress } from '../../net/address.js';
import { dial } from '../../net/dial.js';
import { NativeServer } from '../../net/native-server.js';
import { NativeSocket, type NativeSocketCallbacks } from '../../net/native-socket.js';
import type { ServerLimits, SocketCodec } from '../../net/options.js';
import type { Frame } from '../../net/receiving.js';
import { SocketSettings } from '../../net/socket-settings.js';
import { nowMs } from '../../timers.js';
import { Handshake, type LinkListener, TERMS_BYTES } from '../handshake.js';
import { type ChannelOptions, channelLimitsOf } from '../options.js';
import { Channel, type ChannelOwner, type FrameLink } from './channel.js';

/** Gives a new channel its owner. The channel may be sent on at once, and calls its owner only afterwards. */
export type Adopt = (channel: Channel) => ChannelOwner;

const listeners = new WeakMap<object, LinkListener>();

export class ChannelAcceptor {
  constructor(readonly server: NativeServer<Frame, Uint8Array>) {}

  get port(): number {
    return this.server.port;
  }

  /** Channels that open from now on close by themselves. It resolves once every connection has closed. */
  stopListening(): Promise<void> {
    const closed = this.server.stopListening();
    for (const link of this.server.sockets) {
      const listener = listeners.get(link);
      if (listener instanceof Handshake) listener.leave();
    }
    return closed;
  }
}

const CALLBACKS: NativeSocketCallbacks<Frame, Uint8Array> = {
  onBatch: (link, frames) => listeners.get(link)?.received(frames),
  onDrain: (link) => listeners.get(link)?.drained(),
  // Replies are dropped from now on, so nothing need wait for room.
  onStop: (link) => listeners.get(link)?.drained(),
  onEnd: (link) => listeners.get(link)?.peerEnded(),
  onClose: (link, error) => listeners.get(link)?.closed(error),
};

function settingsOf(caller: string, options: ChannelOptions): SocketSettings<Frame, Uint8Array> {
  const codec = bytesCodec as unknown as SocketCodec<Frame, Uint8Array>;
  // However low the limit, the extension's own frames must pass.
  const maxFrameBytes = options.maxFrameBytes && Math.max(options.maxFrameBytes, TERMS_BYTES);
  return new SocketSettings(
    caller,
    { ...options, codec, maxFrameBytes },
    { ichannel: { userVersion: options.userVersion } },
  );
}

function acceptsVersion({ acceptUserVersion }: ChannelOptions, link: FrameLink): boolean {
  try {
    return !acceptUserVersion || acceptUserVersion(link.userVersion) === true;
  } catch (error) {
    rethrowLater(error);
    return false;
  }
}

function refusalOf(link: FrameLink, options: ChannelOptions): TagwireError | undefined {
  if (acceptsVersion(options, link)) return undefined;
  const error = new TagwireError('ERR_USER_VERSION', `refused the peer's user version (${link.userVersion ?? 'none'})`);
  link.fail(error);
  return error;
}

/** The handshake has the link's events until it has made the channel. */
function handshakeOf(link: FrameLink, options: ChannelOptions, adopt: Adopt): Handshake {
  const limits = channelLimitsOf(options);
  const handshake = new Handshake(link, limits, (agreement) => {
    const channel = new Channel(link, limits, agreement, adopt);
    listeners.set(link, channel);
    if (agreement.isLeaving) channel.close();
    return channel;
  });
  listeners.set(link, handshake);
  return handshake;
}

/** Connects once. `caller` starts the messages of errors. */
export async function openChannel(
  caller: string,
  options: ChannelOptions & { signal?: AbortSignal },
  adopt: Adopt,
): Promise<Channel> {
  const { host, port, path, socketType = 'either', signal } = options;
  const address = { host, port, path, socketType } as const;
  const settings = settingsOf(caller, options);
  const timeoutMs = settings.limits.connectTimeoutMs;
  const dueAt = nowMs() + timeoutMs;
  const link = new NativeSocket(settings, CALLBACKS);
  let outcome: Promise<TagwireError | undefined> | TagwireError | undefined;
  await dial(settings, {
    address,
    timeoutMs,
    signal,
    adopt(handle, opened) {
      const owner = link.attach(handle, opened, false);
      outcome =
        refusalOf(link, options) ?? handshakeOf(link, options, adopt).offer(formatAddress(address), dueAt, signal);
      return owner;
    },
  });
  const error = await outcome;
  if (error) throw error;
  return listeners.get(link) as Channel;
}

/** Listens. To end it, call `stopListening` and close each channel. */
export async function acceptChannels(
  caller: string,
  options: ChannelOptions & ServerLimits & { onError?(error: TagwireError): void },
  adopt: Adopt,
): Promise<ChannelAcceptor> {
  const { onError } = options;
  const server = await NativeServer.open(settingsOf(caller, options), options, {
    ...CALLBACKS,
    onAccept(link) {
      const refusal = refusalOf(link, options);
      if (refusal) callSafely(onError, refusal);
      else handshakeOf(link, options, adopt).answer();
    },
    // A peer that leaves before its greeting was only looking whether the port is open.
    onError: (error) => error.code === 'ERR_CONNECTION_LOST' || onError?.(error),
  });
  return new ChannelAcceptor(server);
}
