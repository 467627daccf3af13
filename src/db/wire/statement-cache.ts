import type { Preparation } from './exchange.js';

export const unnamed: Preparation = { name: '', prepared: false, close: [] };

const capacity = 256;

/** Huge statements are bulk writes, whose text rarely repeats. */
const longestText = 20_000;

/** Which statements one connection has prepared. The least recently used make room for new ones. */
export class StatementCache {
  readonly #names = new Map<string, string>();
  #unwanted: string[] = [];
  #count = 0;

  preparationFor(text: string): Preparation {
    if (text.length > longestText) return unnamed;
    const known = this.#names.get(text);
    const name = known ?? `poi_${++this.#count}`;
    this.#names.delete(text);
    this.#names.set(text, name);
    if (this.#names.size > capacity) {
      const [oldest = ''] = this.#names.keys();
      this.forget(oldest);
    }
    const close = this.#unwanted;
    this.#unwanted = [];
    return { name, prepared: known !== undefined, close };
  }

  forget(text: string): void {
    const name = this.#names.get(text);
    if (name === undefined) return;
    this.#names.delete(text);
    this.#unwanted.push(name);
  }

  clear(): void {
    this.#unwanted.push(...this.#names.values());
    this.#names.clear();
  }
}
