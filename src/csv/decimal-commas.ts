/** What the cells of a column show about whether 1,2 is a decimal, or a list of 1 and 2. */
export class CommaEvidence {
  /** Some cell can't be a list, such as 9,05 or 1.204,50. */
  certain = false;
  /** Each number of digits that was seen after the comma. */
  readonly #widths = new Set<number>();
  #trailingZero = false;

  add(cell: string): void {
    if (this.certain) return;
    const [whole, fraction = ''] = /^-?\d+(?:,(0|[1-9]\d*))?$/.exec(cell) ?? [];
    this.certain = whole === undefined && cell.includes(',');
    if (whole === undefined) return;
    this.#widths.add(fraction.length);
    this.#trailingZero ||= fraction.endsWith('0');
  }

  /** A program writes decimals to a fixed width or without trailing zeros, never as 1,2 and 2,10. */
  get ragged(): boolean {
    const padded = [...this.#widths].filter((width) => width > 0);
    return !this.certain && this.#trailingZero && padded.length > 1;
  }

  /** Every cell has the same number of decimals, as prices do. */
  get fixed(): boolean {
    return this.#widths.size === 1 && !this.#widths.has(1);
  }
}
