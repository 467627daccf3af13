import { memoizeText } from '../../base/collections.js';
import type { MigrationName } from '../../context/events.js';
import type { Layout } from '../../project/layouts.js';
import type { Script } from '../../sqltext/script.js';

/** The up or down script of a migration. */
export interface MigrationScript extends Script {
  /** Marked, in its layout's own way, to run outside a transaction. */
  readonly noTransaction: boolean;
  /** Its text as written, where `read` changes it: the sections of a shared file, for example. */
  readonly sections?: readonly string[];
  /** The error message for a script that needs a feature of its own tool that poi lacks. */
  readonly refusal?: string | undefined;
}

/** A migration as it is on disk. */
export interface Migration {
  readonly version: string;
  /** Another version that a history may have recorded it under. */
  readonly alias?: string | undefined;
  readonly name: string;
  readonly layout: Layout;
  /** The path of its file or folder, from the migrations folder. */
  readonly entry: string;
  readonly up: MigrationScript;
  readonly down: MigrationScript | undefined;
  /** Flyway's `R__` files run after all others, and again whenever they change. */
  readonly repeatable: boolean;
}

export function labelOf({ version, name }: MigrationName): string {
  // Some versions hold the name, as those of Prisma and of repeatable migrations do.
  return name === '' || version.endsWith(`_${name}`) ? version : `${version}_${name}`;
}

export function isRepeatable(version: string): boolean {
  return version.startsWith('R__');
}

/** The same for two spellings of one version: `007` and `7`, or `2.0` and `2`. */
export const identityOf = memoizeText((version): string =>
  /^[\d.]+$/.test(version) ? version.replace(/\b0+(?=\d)/g, '').replace(/(\.0)+$/, '') : version,
);
