import { decodeText } from '../../schema/source-text.js';

export async function readInputText(maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of process.stdin) {
    chunks.push(chunk);
    total += chunk.length;
    if (total > maxBytes) break;
  }
  return decodeText(Buffer.concat(chunks), '<stdin>', { maxBytes });
}
