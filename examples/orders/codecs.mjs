import { fileURLToPath } from 'node:url';
import { iopCodec, loadSchema } from 'tagwire';

const schema = loadSchema(fileURLToPath(new URL('shop.iop', import.meta.url)));

export const orders = iopCodec(schema.type('shop.Order'), { int64: 'number' });
export const receipts = iopCodec(schema.type('shop.Receipt'), { int64: 'number' });
