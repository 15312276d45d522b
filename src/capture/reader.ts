import { TagwireError } from '../errors.js';
import { ByteQueue } from './byte-queue.js';
import { MAGIC, MAX_OPEN_CONNECTIONS } from './constants.js';
import {
  type CaptureRecord,
  decodeFileHeader,
  decodeRecord,
  FILE_HEADER_BYTES,
  type FileHeader,
  fileHeaderSize,
  RECORD_HEADER_BYTES,
  recordSize,
  VERSION,
  versionOf,
} from './format.js';

/** Reads a capture as it comes, holding one record at a time. */
export class CaptureReader {
  readonly #queue = new ByteQueue();
  readonly #open = new Set<number>();

  constructor(
    private readonly name: string,
    private readonly chunks: AsyncIterator<Buffer>,
    private readonly warn: (problem: string) => void,
  ) {}

  /** Gives the header, and then the records of the connections, to `use`. A file cut inside its header has neither. */
  async read(use: (header: FileHeader, records: AsyncIterable<CaptureRecord>) => Promise<void>): Promise<void> {
    try {
      const header = await this.#header();
      if (header) await use(header, this.#records());
      else this.#warnOfCut();
    } finally {
      await this.chunks.return?.();
    }
  }

  async #header(): Promise<FileHeader | undefined> {
    const isWhole = await this.#fill(FILE_HEADER_BYTES);
    const start = this.#queue.bytes.subarray(0, MAGIC.length);
    if (!start.equals(MAGIC.subarray(0, start.length))) {
      throw this.#bad('not a capture of `tagwire record`, or one that was saved as text');
    }
    if (!isWhole) return undefined;
    const version = versionOf(this.#queue.bytes);
    if (version > VERSION) {
      throw this.#bad(`a capture of version ${version}, but this tagwire reads only up to ${VERSION}`);
    }
    const size = fileHeaderSize(this.#queue.bytes);
    if (size && !(await this.#fill(size))) return undefined;
    const header = size && decodeFileHeader(this.#queue.take(size));
    if (!header) throw this.#bad('the header is damaged');
    return header;
  }

  async *#records(): AsyncGenerator<CaptureRecord> {
    while (await this.#fill(RECORD_HEADER_BYTES)) {
      const place = `the record at byte ${this.#queue.offset}`;
      const size = recordSize(this.#queue.bytes);
      if (size && !(await this.#fill(size))) break;
      const record = size && decodeRecord(this.#queue.take(size));
      if (!record) throw this.#bad(`${place} is damaged`);
      if (record.kind === 'finish') {
        if (await this.#fill(1)) throw this.#bad(`${place} ends the capture, but more bytes follow`);
        return;
      }
      this.#track(record, place);
      yield record;
    }
    this.#warnOfCut();
  }

  #track({ kind, connection }: CaptureRecord, place: string): void {
    const isOpen = this.#open.has(connection);
    if (isOpen === (kind === 'open'))
      throw this.#bad(`${place} is of a connection that is ${isOpen ? 'already' : 'not'} open`);
    if (kind === 'open') this.#open.add(connection);
    if (kind === 'close') this.#open.delete(connection);
    if (this.#open.size > MAX_OPEN_CONNECTIONS)
      throw this.#bad(`more than ${MAX_OPEN_CONNECTIONS} connections are open at once`);
  }

  async #fill(size: number): Promise<boolean> {
    while (this.#queue.size < size) {
      const { done, value } = await this.chunks.next();
      if (done) return false;
      this.#queue.push(value);
    }
    return true;
  }

  #warnOfCut(): void {
    this.warn(`${this.name}: the recording was cut short; its whole records end at byte ${this.#queue.offset}`);
  }

  #bad(problem: string): TagwireError {
    return new TagwireError('ERR_INVALID_CAPTURE', `${this.name}: ${problem}`);
  }
}
