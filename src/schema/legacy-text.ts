// Text that is UTF-8 but for some bytes, which a legacy code page left there.
import { isUtf8 } from 'node:buffer';

const MARK = 0xdc00;
/** What Windows-1252 has from 0x80 to 0x9f. Some versions of Node's TextDecoder give Latin-1's controls instead. */
const WINDOWS_1252 = '€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ';

/** A byte that `decodeMarking` found not to be UTF-8. */
export const MARKED_BYTE = /[\udc80-\udcff]/u;

/** Decodes UTF-8, and keeps each other byte as a lone surrogate, which no UTF-8 can give. */
export function decodeMarking(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
    const part = Buffer.from(run, 'latin1');
    return isUtf8(part) ? part.toString() : run.replace(/./g, (byte) => String.fromCharCode(MARK + byte.charCodeAt(0)));
  });
}

/** Reads the marked bytes as Windows-1252, the commonest code page. A file does not say which it is in. */
export function asWindows1252(text: string): string {
  return text.replace(new RegExp(MARKED_BYTE, 'gu'), (marked) => {
    const byte = marked.charCodeAt(0) - MARK;
    return WINDOWS_1252[byte - 0x80] ?? String.fromCharCode(byte);
  });
}
