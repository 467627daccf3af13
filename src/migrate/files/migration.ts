import { memoizeText } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import type { Script } from '../../sqltext/script.js';

/** How a folder names and arranges its files. poi's own is `pairs`, as is golang-migrate's. */
export type Layout =
  'pairs' | 'dbmate' | 'goose' | 'node-pg-migrate' | 'prisma' | 'diesel' | 'flyway';

export type Direction = 'up' | 'down';

/** One direction of a migration. */
export interface Half extends Script {
  /** Marked, in its layout's own way, to run outside a transaction. */
  readonly noTransaction: boolean;
  /** Where it shares a file: its sections, without the blank lines that stand for the others. */
  readonly sections?: readonly string[];
}

/** A migration as it is on disk. */
export interface Migration {
  readonly version: string;
  readonly name: string;
  readonly layout: Layout;
  /** The name of its file or folder. */
  readonly entry: string;
  readonly up: Half;
  readonly down: Half | undefined;
  /** Flyway's `R__` files run after all others, and again whenever they change. */
  readonly repeatable: boolean;
}

/** What results and messages know a migration by. */
export interface MigrationName {
  readonly version: string;
  readonly name: string;
}

export function labelOf({ version, name }: MigrationName): string {
  // The version of a Prisma or a repeatable migration holds its name.
  return name === '' || version.endsWith(`_${name}`) ? version : `${version}_${name}`;
}

export function isRepeatable(version: string): boolean {
  return version.startsWith('R__');
}

/** The same for two spellings of one version: `007` and `7`, or `2.0` and `2`. */
export const identityOf = memoizeText((version): string =>
  /^[\d.]+$/.test(version) ? version.replace(/\b0+(?=\d)/g, '').replace(/(\.0)+$/, '') : version,
);

/** Prisma and Diesel sort their folders as text. All others sort versions as numbers. */
export function versionOrder(migrations: readonly Migration[]): (a: string, b: string) => number {
  const asText = migrations.some(({ layout }) => layout === 'prisma' || layout === 'diesel');
  const byTime = migrations.some(({ layout }) => layout === 'node-pg-migrate');
  const sortKey = memoizeText((version) => {
    if (isRepeatable(version)) return `1${version}`;
    return `0${asText ? version : padded(byTime ? inMilliseconds(version) : version)}`;
  });
  return (a, b) => compareText(sortKey(a), sortKey(b));
}

function padded(version: string): string {
  return version.replace(/\d+/g, (digits) => digits.padStart(40, '0'));
}

/** node-pg-migrate writes a time as milliseconds or as 17 digits of UTC, and a folder may hold both. */
function inMilliseconds(version: string): string {
  const utc = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d{3})$/;
  const time = utc.test(version) ? Date.parse(version.replace(utc, '$1-$2-$3T$4:$5:$6.$7Z')) : 0;
  return time > 0 ? String(time) : version;
}
