import { PoiError } from '../../base/errors.js';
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
  const version = numberAfter(last, now);
  if (last.layout !== 'prisma' || `${version}_` > last.version) return version;

  // Prisma sorts whole names as text, which puts "2_users" after every timestamp.
  const next = increment(leadingDigits(last));
  if (next > last.version) return next;
  throw new PoiError(
    'migration_invalid',
    `Prisma's folders run in the order of their names, and no next number sorts after ${last.entry}.\nCreate the new folder by hand, under a name that does.`,
  );
}

function leadingDigits({ version }: Migration): string {
  return /^\d+/.exec(version)?.[0] ?? '0';
}

function increment(digits: string): string {
  return String(BigInt(digits) + 1n).padStart(digits.length, '0');
}

function numberAfter(last: Migration, now: Date): string {
  const written = leadingDigits(last);
  const byText = last.layout === 'prisma' || last.layout === 'diesel';
  const digits = byText ? written.padEnd(14, '0').slice(0, 14) : written;

  // By length: Unix time in seconds or in milliseconds, and UTC to the millisecond.
  const fromClock: Record<number, string> = {
    10: String(Math.floor(now.getTime() / 1000)),
    13: String(now.getTime()),
    17: now.toISOString().replace(/\D/g, ''),
  };
  const counted = digits.length < 10 || (digits.startsWith('0') && !byText);
  const wanted = counted ? '0' : (fromClock[digits.length] ?? stamp(now));
  if (BigInt(wanted) > BigInt(digits)) return wanted;
  const following = digits.length === 14 && !counted ? secondAfter(digits) : undefined;
  return following && following > digits ? following : increment(digits);
}
