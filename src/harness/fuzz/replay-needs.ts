// A replay that lacks what its failure was found with would pass although the fault is still there.
import { invalidArgument } from '../../options.js';

const NEEDS = {
  service: 'a service: give --port or --path',
  check: 'the check that it was found with: give --check or --echo (`check` in the library)',
  reply: 'the type of the replies: give --reply-type (`reply` in the library)',
  silence: 'a service that sends no replies: give --silent (`reply: false` in the library)',
  framing: 'the framing that it was found with: give --framing (`framing` in the library)',
  announcePort: 'an announced port: give --announce-port (`announcePort` in the library)',
};

export type Need = keyof typeof NEEDS;

/** The command's flags, which a replay takes again. A module's path is as typed. */
export type SavedFlags = Readonly<Record<string, unknown>>;

export interface Setup {
  readonly needs: readonly Need[];
  readonly flags?: SavedFlags;
}

interface Saved {
  readonly version: number;
  readonly typeName: string;
  readonly message: string;
  readonly needs: readonly Need[];
}

export function isNeed(word: unknown): word is Need {
  return typeof word === 'string' && Object.hasOwn(NEEDS, word);
}

/** Version 1 has only its message to tell how it was found. */
function needsOfVersion1({ message, typeName }: Saved): Need[] {
  if (/^(pack|unpack|changed by a round trip)\b/.test(message)) return [];
  if (/^(the check refused|a second reply)/.test(message)) return ['service', 'check'];
  const isOtherType = message.startsWith('the reply does not unpack') && !message.includes(` ${typeName}:`);
  return isOtherType ? ['service', 'reply'] : ['service'];
}

/** Throws if the replay lacks something. Gives a doubt that remains, whether it passes or fails. */
export function checkNeeds(file: string, saved: Saved, { needs: given }: Setup): string | undefined {
  const needs = saved.version === 1 ? needsOfVersion1(saved) : saved.needs;
  const missing = needs.filter((need) => !given.includes(need)).map((need) => NEEDS[need]);
  if (missing.length > 0) throw invalidArgument(`${file} needs ${missing.join('; and ')}`);
  const isUnsure = saved.version === 1 && needs.includes('check') && !given.includes('reply');
  return isUnsure ? `${file} does not say the type of the replies; if it is another, give --reply-type` : undefined;
}

/** What the options of a service's fuzzing give. */
export function needsOf(options: Partial<Record<'check' | 'reply' | 'framing' | 'announcePort', unknown>>): Need[] {
  const { check, reply, framing = 'length', announcePort } = options;
  const given = { service: true, check, reply, silence: reply === false, framing: framing !== 'length', announcePort };
  return (Object.keys(given) as Need[]).filter((need) => given[need]);
}
