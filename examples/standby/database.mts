// One of two copies of a database. The owner of db:master serves calls, and the other stands by.
import { appendFileSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { join } from 'tagwire/mesh';
import { Ledger } from './generated/ledger.js';

const journal = `${dirname(process.env.TAGWIRE_PATH ?? '.')}/journal.jsonl`;

/**
 * Appends an entry under a token, and gives the balances. Whatever follows an entry with a higher token is void, so an
 * old owner that wakes from a pause changes nothing, and gets undefined.
 */
function write(
  token: bigint | undefined,
  entry: { account?: string; amount?: number },
): Map<string, number> | undefined {
  appendFileSync(journal, `${JSON.stringify({ token: String(token), ...entry })}\n`);
  const balances = new Map<string, number>();
  let highest = 0n;
  for (const line of readFileSync(journal, 'utf8').trimEnd().split('\n')) {
    const { token: written, account, amount } = JSON.parse(line);
    if (BigInt(written) < highest) continue;
    highest = BigInt(written);
    if (account !== undefined) balances.set(account, (balances.get(account) ?? 0) + amount);
  }
  return token === highest ? balances : undefined;
}

// The master that starts this process says where to join, and as what.
const node = await join();
await node.claimRole('db:master', {
  module: Ledger,
  handlers: {
    accounts: {
      deposit({ account, amount }, context) {
        const { token } = context;
        const balance = write(token, { account, amount })?.get(account);
        if (token === undefined || balance === undefined)
          throw context.exception({ reason: 'another owner has taken over; check the balance' });
        return { balance, token };
      },
    },
  },
  onStatus({ status, token }) {
    console.log(`db#${node.instance}: ${status}`);
    if (status === 'owner') write(token, {});
  },
});
process.once('SIGTERM', () => node.close());
