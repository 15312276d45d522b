// How a connection proves whose it is: by a ticket that works once, and by a certificate announced beforehand.
import { randomBytes } from 'node:crypto';
import { TagwireError } from '../errors.js';
import type { Connection } from './connection.js';

export const newTicket = (): string => randomBytes(16).toString('hex');

export function checkFingerprint(connection: Connection, expected: string | undefined, who: string): void {
  if (connection.fingerprint === expected) return;
  throw new TagwireError('ERR_MESH_UNTRUSTED', `${who} did not show the certificate that it had announced`);
}

export function unknownTicket(): TagwireError {
  return new TagwireError('ERR_MESH_UNTRUSTED', 'the ticket is unknown, or has been used');
}
