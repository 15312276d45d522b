import {
  type Arbitrary,
  array,
  bigInt,
  boolean,
  constant,
  constantFrom,
  dictionary,
  nat,
  oneof,
  record,
  string,
  tuple,
} from 'fast-check';
import { streamsIn } from '../../../rpc/methods.js';
import type { Rpc } from '../../service/rpcs.js';
import { arbitrary } from '../arbitrary.js';
import type { FuzzCall, Input } from '../step.js';

const MAX_SENT_ITEMS = 8;
const PLAIN = { requiredKeys: [], noNullPrototype: true };

/** Left out three times in four, and by the shrinking. */
function seldom<T>(values: Arbitrary<T>): Arbitrary<T | undefined> {
  return oneof(
    { withCrossShrink: true },
    { arbitrary: constant(undefined), weight: 3 },
    { arbitrary: values, weight: 1 },
  );
}

function callOptions(): Arbitrary<FuzzCall['options']> {
  const text = oneof(string(), string({ unit: 'binary' }));
  const texts = { login: text, password: text, kind: text, host: text, group: text, source: text };
  const header = record({ ...texts, workspaceId: bigInt(0n, 2n ** 64n - 1n), dealias: boolean() }, PLAIN);
  const metadata = dictionary(text, text, { maxKeys: 4, noNullPrototype: true });
  return record({ header, metadata, priority: constantFrom('normal', 'low', 'high'), traced: boolean() }, PLAIN);
}

/** Valid calls of any of the RPCs. */
export function calls(rpcs: readonly Rpc[]): Arbitrary<Input> {
  const options = seldom(callOptions());
  const callsOf = (rpc: Rpc) => {
    const args = arbitrary(rpc.argsType) as Arbitrary<unknown>;
    const values = streamsIn(rpc) ? array(args, { maxLength: MAX_SENT_ITEMS }) : args;
    const cancellations = rpc.oneWay ? constant(undefined) : seldom(rpc.stream ? nat(MAX_SENT_ITEMS / 2) : constant(0));
    // The extras shrink first, which is quick.
    return tuple(options, cancellations, values).map(([drawn, cancelAfter, value]): Input => {
      const call = {
        rpc: rpc.name,
        ...(drawn && { options: drawn }),
        ...(cancelAfter !== undefined && { cancelAfter }),
      };
      return { value, call };
    });
  };
  return oneof(...rpcs.map(callsOf));
}
