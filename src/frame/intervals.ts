const written =
  /^(?:([+-]?\d+) years? )?(?:([+-]?\d+) mons? )?(?:([+-]?\d+) days? )?(?:([+-]?)(\d{2,}):(\d\d):(\d\d)(?:\.(\d{1,6}))? )?$/;

/**
 * The length of an interval as PostgreSQL writes and compares it, with 30 days to a month. Undefined
 * for any other text.
 */
export function microsecondsOf(text: string): bigint | number | undefined {
  if (/^-?infinity$/.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  const match = written.exec(`${text} `);
  if (!match) return undefined;
  const [years = 0, months = 0, days = 0, sign] = match.slice(1);
  const [hours = 0, minutes = 0, seconds = 0, fraction = ''] = match.slice(5);
  const allDays = (BigInt(years) * 12n + BigInt(months)) * 30n + BigInt(days);
  const allSeconds = (BigInt(hours) * 60n + BigInt(minutes)) * 60n + BigInt(seconds);
  const clock = allSeconds * 1_000_000n + BigInt(fraction.padEnd(6, '0'));
  return allDays * 86_400_000_000n + (sign === '-' ? -clock : clock);
}
