// What poi needs to know about another migration tool.

import type { Direction } from '../../context/events.js';
import type { Layout } from '../../project/layouts.js';
import type { Entry, Listing } from '../files/entries.js';
import type { Migration, MigrationScript } from '../files/migration.js';
import type { SortKey } from '../files/order.js';
import type { Markers } from '../files/sections.js';
import type { HistoryFormat } from './history-format.js';
import type { Folder } from './read-folder.js';

/** What one entry gives to a migration: one direction, or both. */
export interface Part
  extends Pick<Migration, 'layout' | 'version' | 'alias' | 'name'>,
    Partial<Record<Direction, MigrationScript | undefined>> {}

/** A `stray` entry gets a warning with that reason. An `ignored` one is expected there, and gets none. */
export type ParsedEntry = Part | { readonly stray: string } | 'ignored';

/** A migration that `new` is about to write. */
export interface MigrationDraft extends Readonly<Record<Direction, string>> {
  readonly version: string;
  readonly name: string;
  readonly last: Migration | undefined;
  readonly folder: Folder;
  /** For a squash: the migrations whose place it takes. `last` is then the last of them. */
  readonly replacing?: readonly Migration[];
}

export interface Scaffold {
  /** Keyed by path from the migrations folder. The first file holds the up script. */
  readonly files: Readonly<Record<string, string>>;
  /** Existing files that change too. */
  readonly updated?: Readonly<Record<string, string>>;
  /** The version, if it differs from the draft's. */
  readonly version?: string;
}

export interface Format {
  /**
   * Whether a folder is this tool's, when the config does not say.
   *
   * @param recognized The layouts of the migrations in it whose own name or markers tell their layout.
   */
  claims?(listing: Listing, recognized: ReadonlySet<Layout>): boolean;
  /** The entries to read, for a tool that keeps its migrations in a subfolder. */
  entries?(listing: Listing): readonly Entry[];
  /** Undefined for an entry that is not this tool's. */
  read(entry: Entry, listing: Listing): ParsedEntry | undefined;
  /**
   * Default: by number.
   *
   * @param named The config names this layout.
   */
  order?(
    folder: Listing & { migrations: readonly Pick<Migration, 'version' | 'entry'>[] },
    named: boolean,
  ): SortKey;
  /** A warning, for when the config names no layout and the order depends on it. */
  orderWarning?(migrations: readonly Migration[]): string | undefined;
  /** Matches the comments at the top of a file that is to run outside a transaction. */
  readonly noTransaction?: RegExp;
  /** The first line of a down that poi writes to run outside a transaction. */
  readonly noTransactionMark?: string;
  /** Where that mark is a line of a second file, which is named as the down is, with a suffix. */
  readonly settingsFile?: {
    readonly suffix: string;
    readonly line: string;
    /** Matches that setting with any value. */
    readonly pattern: RegExp;
  };
  /** For a layout that has both directions in one file. */
  readonly markers?: Markers;
  /** The path of a migration's down file. Absent where the tool would run such a file as a migration. */
  downFile?(entry: string): string;
  /** Default: the next in the style of the last, or else the time. */
  nextVersion?(last: Migration | undefined, now: Date, folder: Folder): string;
  scaffold(draft: MigrationDraft): Scaffold;
  readonly histories: readonly HistoryFormat[];
}

/** Whether every recognized entry has this layout. */
export function areAll(layout: Layout, recognized: ReadonlySet<Layout>): boolean {
  return recognized.size === 1 && recognized.has(layout);
}
