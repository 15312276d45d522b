/** Cuts a stream of text into lines. One that is too long comes in pieces, so that memory stays bounded. */
export class LineSplitter {
  #rest = '';

  constructor(
    private readonly maxLength: number,
    private readonly onLine: (line: string) => void,
  ) {}

  write(text: string): void {
    text.split('\n').forEach((piece, index) => {
      if (index > 0) this.#flush();
      this.#rest += piece;
      while (this.#rest.length > this.maxLength) {
        const splitsPair = (this.#rest.codePointAt(this.maxLength - 1) ?? 0) > 0xffff;
        const cut = this.maxLength - (splitsPair ? 1 : 0);
        this.onLine(this.#rest.slice(0, cut));
        this.#rest = this.#rest.slice(cut);
      }
    });
  }

  end(): void {
    if (this.#rest !== '') this.#flush();
  }

  #flush(): void {
    this.onLine(this.#rest.endsWith('\r') ? this.#rest.slice(0, -1) : this.#rest);
    this.#rest = '';
  }
}
