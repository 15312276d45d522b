import { bindings } from '../../addon/addon.js';
import { SHARED_TEXT_BYTES } from '../../addon/numbers.js';

const { addon } = bindings();

/**
 * The narrow or the wide text of the tape that the addon is presenting. It is fetched in pieces, since a slice keeps
 * the whole of what it was cut from. The pieces lie on a fixed grid, so none is fetched twice in any order of reading.
 */
export class TextPieces {
  private pieces: (string | undefined)[] = [];
  private copiesAll = false;
  declare private readonly shift: number;
  /** The addon knows wide text by a complemented start. */
  declare private readonly flip: number;

  constructor(unitBytes: 1 | 2) {
    this.shift = Math.log2(SHARED_TEXT_BYTES / unitBytes);
    this.flip = unitBytes === 1 ? 0 : -1;
  }

  slice(start: number, end: number): string {
    if (start === end) return '';
    const { shift } = this;
    const index = start >> shift;
    if ((end - 1) >> shift !== index || this.copiesAll) return addon.takeText(start ^ this.flip, end);
    const first = index << shift;
    return (this.pieces[index] ?? this.fetch(index)).slice(start - first, end - first);
  }

  /** Forgets the last tape's text. With `copiesAll`, each string of the next is fetched alone. */
  reset(copiesAll: boolean): void {
    this.copiesAll = copiesAll;
    if (this.pieces.length > 0) this.pieces = [];
  }

  private fetch(index: number): string {
    const piece = addon.takeText((index << this.shift) ^ this.flip, (index + 1) << this.shift);
    this.pieces[index] = piece;
    return piece;
  }
}
