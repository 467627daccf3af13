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

export function add(a: Decimal, b: Decimal): Decimal {
  if (a.scale === b.scale) return { digits: a.digits + b.digits, scale: a.scale };
  const scale = Math.max(a.scale, b.scale);
  return add(rescale(a, scale), rescale(b, scale));
}

export function multiply(a: Decimal, b: Decimal): Decimal {
  return { digits: a.digits * b.digits, scale: a.scale + b.scale };
}

/** Scales must not be negative. Computes one extra digit, and rounds halves away from zero. */
export function divide(a: Decimal, b: Decimal, places: number): Decimal {
  const dividend = a.digits * 10n ** BigInt(b.scale + places + 1);
  return rescale(
    { digits: dividend / (b.digits * 10n ** BigInt(a.scale)), scale: places + 1 },
    places,
  );
}

/** Formats without an exponent. The scale must not be negative. */
export function formatDecimal({ digits, scale }: Decimal): string {
  const text = String(digits < 0n ? -digits : digits).padStart(scale + 1, '0');
  const point = text.length - scale;
  return `${digits < 0n ? '-' : ''}${text.slice(0, point)}${scale > 0 ? '.' : ''}${text.slice(point)}`;
}
