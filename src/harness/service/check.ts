import { showValue } from '../../codec/same-value.js';
import { messageOf } from '../../errors.js';

/** Refuses a reply by throwing or by returning false. For an RPC, it is also given the name. */
export type Check = (request: never, reply: never, rpc: string) => unknown;

export async function objectionTo(
  check: Check,
  request: unknown,
  reply: unknown,
  ...rpc: [] | [string]
): Promise<string | undefined> {
  let objection: string;
  try {
    if ((await Reflect.apply(check, undefined, [request, reply, ...rpc])) !== false) return undefined;
    objection = showValue(reply);
  } catch (error) {
    objection = messageOf(error);
  }
  return `the check refused the reply: ${objection}`;
}
