// What every command needs to know of captures. It stands apart from format.ts, which loads node:crypto.

/** The bytes that a capture starts with. */
export const MAGIC = Buffer.from('\x89TWCAP\r\n', 'latin1');
export const MAX_OPEN_CONNECTIONS = 16_384;
