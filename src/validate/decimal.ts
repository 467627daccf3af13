/** An exact number: `digits` times ten to the power of minus `scale`. */
export interface Decimal {
  readonly digits: bigint;
  readonly scale: number;
}

/** Undefined for NaN, an infinity, a rare spelling, or a size that would be slow to work with. */
export function parseDecimal(text: string): Decimal | undefined {
  if (text.length > 2000) return undefined;
  const match = /^[ \t\n\r]*([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?[ \t\n\r]*$/i.exec(
    text,
  );
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  return {
    digits: BigInt(`${sign}${whole}${fraction}`),
    scale: fraction.length - Number(exponent),
  };
}

/** Rounds halves away from zero, as PostgreSQL does. */
export function rescale({ digits, scale }: Decimal, to: number): Decimal {
  if (to >= scale) return { digits: digits * 10n ** BigInt(to - scale), scale: to };
  const unit = 10n ** BigInt(scale - to);
  return { digits: (digits + (digits < 0n ? -unit : unit) / 2n) / unit, scale: to };
}

export function compareDecimals(a: Decimal, b: Decimal): number {
  const scale = Math.max(a.scale, b.scale);
  return Math.sign(Number(rescale(a, scale).digits - rescale(b, scale).digits));
}
