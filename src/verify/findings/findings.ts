import type { MigrationName } from '../../context/events.js';
import type { AllowableRule } from '../../migrate/files/rules.js';

export type VerifyRule = AllowableRule | 'up-fails';

/** A lock on an existing table or view that holds up the app. */
export interface TableLock {
  readonly table: string;
  /** As `LOCK TABLE` spells it, such as `ACCESS EXCLUSIVE`. */
  readonly mode: string;
  readonly blocks: 'writes' | 'reads and writes';
  /** Of the statement that took it. It lasts until that statement's transaction ends. */
  readonly line: number;
}

/** A fault in a migration, or a risk in deploying it. */
export interface VerifyFinding extends MigrationName {
  readonly rule: VerifyRule;
  /** From the project's root. */
  readonly file: string;
  readonly line: number;
  /** The statement's first lines, with any password hidden. Null for a finding about a whole file. */
  readonly sql: string | null;
  readonly message: string;
  /** The safe way to write it. */
  readonly advice: string;
  /** What was held while the work was done. */
  readonly locks: readonly TableLock[];
  /** A `-- poi:allow` accepts it. */
  readonly allowed: boolean;
}

/** A finding without its migration and file, before `-- poi:allow` is applied. */
export interface UnplacedFinding {
  readonly rule: VerifyRule;
  /** Undefined for the whole file. */
  readonly line?: number | undefined;
  /** Where its statement ends. */
  readonly lastLine?: number | undefined;
  readonly message: string;
  readonly advice: string;
  readonly locks?: readonly TableLock[];
}

/** A finding without its line. */
export type Problem = Omit<UnplacedFinding, 'line'>;
