import { iopCodec } from 'tagwire';
import { Order, Receipt } from './generated/shop.js';

export const orders = iopCodec(Order);
export const receipts = iopCodec(Receipt);
