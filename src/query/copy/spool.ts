// Browser bundles include this file, so it must not import Node's modules.
const fs = () => process.getBuiltinModule('node:fs');

/** In characters. Short lines are joined up to this, so that a write is worth its cost. */
const chunkLength = 1 << 16;

/** In characters. */
const maxInMemory = 8 << 20;

/** A queue of text that overflows into a temporary file. The file has no name, so no crash leaves it behind. */
export class Spool {
  #chunks: string[] = [];
  #length = 0;
  #file: number | undefined;
  /** The size in bytes of each piece in the file. They come before those in memory. */
  #spilled: number[] = [];

  add(text: string): void {
    const last = this.#chunks.length - 1;
    if ((this.#chunks[last]?.length ?? Infinity) + text.length <= chunkLength)
      this.#chunks[last] += text;
    else this.#chunks.push(text);
    this.#length += text.length;
  }

  /** If it throws, nothing is lost, and it must not be called again before `drain`. */
  spillIfFull(): void {
    if (this.#length < maxInMemory) return;
    if (this.#file === undefined) {
      const path = `${process.getBuiltinModule('node:os').tmpdir()}/poi-${crypto.randomUUID()}.tmp`;
      this.#file = fs().openSync(path, 'wx+', 0o600);
      fs().unlinkSync(path);
    }
    for (const chunk of this.#chunks) fs().writeFileSync(this.#file, chunk);
    for (const chunk of this.#chunks) this.#spilled.push(Buffer.byteLength(chunk));
    [this.#chunks, this.#length] = [[], 0];
  }

  *drain(): Generator<string> {
    let position = 0;
    for (const size of this.#spilled) {
      const bytes = Buffer.allocUnsafe(size);
      if (fs().readSync(this.#file as number, bytes, 0, size, position) < size)
        throw new Error('a temporary file was cut short');
      position += size;
      yield bytes.toString();
    }
    yield* this.#chunks;
    this.clear();
  }

  clear(): void {
    if (this.#file !== undefined) fs().closeSync(this.#file);
    [this.#file, this.#spilled, this.#chunks, this.#length] = [undefined, [], [], 0];
  }
}
