// Opens and accepts channels.

import { callSafely, rethrowLater } from '../callbacks.js';
import { bytesCodec } from '../codec/bytes-codec.js';
import { TagwireError } from '../errors.js';
import { dial } from '../net/dial.js';
import { NativeServer } from '../net/native-server.js';
import { NativeSocket, type NativeSocketCallbacks } from '../net/native-socket.js';
import type { ServerLimits, SocketCodec } from '../net/options.js';
import type { Frame } from '../net/receiving.js';
import { SocketSettings } from '../net/socket-settings.js';
import { Channel, type ChannelOwner, type FrameLink } from './channel.js';
import { type ChannelOptions, channelLimitsOf } from './options.js';

/** Gives a new channel its owner. The channel may be sent on at once, and calls its owner only afterwards. */
export type Adopt = (channel: Channel) => ChannelOwner;

export type ChannelAcceptor = NativeServer<Frame, Uint8Array>;

const channels = new WeakMap<object, Channel>();

const CALLBACKS: NativeSocketCallbacks<Frame, Uint8Array> = {
  onBatch: (link, frames) => channels.get(link)?.received(frames),
  onDrain: (link) => channels.get(link)?.drained(),
  // Replies are dropped from now on, so nothing need wait for room.
  onStop: (link) => channels.get(link)?.drained(),
  onEnd: (link) => channels.get(link)?.peerEnded(),
  onClose: (link, error) => channels.get(link)?.closed(error),
};

function settingsOf(caller: string, options: ChannelOptions): SocketSettings<Frame, Uint8Array> {
  const codec = bytesCodec as unknown as SocketCodec<Frame, Uint8Array>;
  return new SocketSettings(caller, { ...options, codec }, { ichannel: { userVersion: options.userVersion } });
}

function acceptsVersion({ acceptUserVersion }: ChannelOptions, link: FrameLink): boolean {
  try {
    return !acceptUserVersion || acceptUserVersion(link.userVersion) === true;
  } catch (error) {
    rethrowLater(error);
    return false;
  }
}

function start(link: FrameLink, options: ChannelOptions, adopt: Adopt): Channel | TagwireError {
  if (!acceptsVersion(options, link)) {
    const error = new TagwireError(
      'ERR_USER_VERSION',
      `refused the peer's user version (${link.userVersion ?? 'none'})`,
    );
    link.fail(error);
    return error;
  }
  const channel = new Channel(link, channelLimitsOf(options), adopt);
  channels.set(link, channel);
  return channel;
}

/** Connects once. `caller` starts the messages of errors. */
export async function openChannel(
  caller: string,
  options: ChannelOptions & { signal?: AbortSignal },
  adopt: Adopt,
): Promise<Channel> {
  const { host, port, path, socketType = 'either', signal } = options;
  const settings = settingsOf(caller, options);
  const link = new NativeSocket(settings, CALLBACKS);
  let result: Channel | TagwireError | undefined;
  await dial(settings, {
    address: { host, port, path, socketType },
    timeoutMs: settings.limits.connectTimeoutMs,
    signal,
    adopt(handle, opened) {
      const owner = link.attach(handle, opened, false);
      result = start(link, options, adopt);
      return owner;
    },
  });
  if (result instanceof Channel) return result;
  throw result;
}

/** Listens. To end it, call `stopListening` and close each channel. */
export function acceptChannels(
  caller: string,
  options: ChannelOptions & ServerLimits & { onError?(error: TagwireError): void },
  adopt: Adopt,
): Promise<ChannelAcceptor> {
  const { onError } = options;
  return NativeServer.open(settingsOf(caller, options), options, {
    ...CALLBACKS,
    onAccept(link) {
      const result = start(link, options, adopt);
      if (result instanceof TagwireError) callSafely(onError, result);
    },
    // A peer that leaves before its greeting was only looking whether the port is open.
    onError: (error) => error.code === 'ERR_CONNECTION_LOST' || onError?.(error),
  });
}
