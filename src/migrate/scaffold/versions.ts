import type { Migration } from '../files/migration.js';

function stamp(date: Date): string {
  return date.toISOString().replace(/\D/g, '').slice(0, 14);
}

function secondAfter(digits: string): string | undefined {
  const date = new Date(
    digits.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/, '$1-$2-$3T$4:$5:$6Z'),
  );
  const next = new Date(date.getTime() + 1000);
  return next.getUTCFullYear() <= 9999 ? stamp(next) : undefined;
}

/** A version after every existing one, in their style, whatever the clock says. */
export function nextVersion(last: Migration | undefined, now: Date): string {
  if (!last) return stamp(now);
  const digits = leadingDigits(last);
  return digits.length < 10 || digits.startsWith('0') ? increment(digits) : timeAfter(digits, now);
}

/** The same for folders that sort as text, and whose own tool names them by the time. */
export function nextTextVersion(last: Migration | undefined, now: Date): string {
  if (!last) return stamp(now);
  return timeAfter(leadingDigits(last).padEnd(14, '0').slice(0, 14), now);
}

/** The next number, of the same width. */
export function nextCount(last: Migration): string {
  return increment(leadingDigits(last));
}

function leadingDigits({ version }: Migration): string {
  return /^\d+/.exec(version)?.[0] ?? '0';
}

function increment(digits: string): string {
  return String(BigInt(digits) + 1n).padStart(digits.length, '0');
}

function timeAfter(digits: string, now: Date): string {
  // By length: Unix time in seconds or in milliseconds, and UTC to the millisecond.
  const fromClock: Record<number, string> = {
    10: String(Math.floor(now.getTime() / 1000)),
    13: String(now.getTime()),
    17: now.toISOString().replace(/\D/g, ''),
  };
  const wanted = fromClock[digits.length] ?? stamp(now);
  if (BigInt(wanted) > BigInt(digits)) return wanted;
  const following = digits.length === 14 ? secondAfter(digits) : undefined;
  return following && following > digits ? following : increment(digits);
}
