import { CaptureReader } from '../../capture/reader.js';
import { TagwireError } from '../../errors.js';
import { headline, Narrator } from '../../explain/narrator.js';
import { wantsColor } from '../../harness/reporters/text.js';
import { count } from '../../plural.js';
import { type DialectOptions, readingFrom } from '../capture/dialect.js';
import { print, warn } from '../output.js';

export async function explainCapture(
  name: string,
  chunks: AsyncIterator<Buffer>,
  options: DialectOptions & { maxRows: number },
): Promise<void> {
  await new CaptureReader(name, chunks, warn).read(async (header, records) => {
    const { dialect } = readingFrom(options, header);
    const narrator = new Narrator(dialect, options.maxRows, wantsColor(process.stdout));
    await print(headline(header));
    for await (const record of records) for (const text of narrator.tell(record)) await print(text);
    for (const text of narrator.finish()) await print(text);
    const { faultCount } = narrator;
    if (faultCount > 0)
      throw new TagwireError('ERR_CHECK_FAILED', `${name}: ${count(faultCount, 'message')} cannot be read`);
  });
}
