export type Direction = 'up' | 'down';

export interface MigrationName {
  readonly version: string;
  readonly name: string;
}

/** A migration that was run, or that a dry run would run. */
export interface MigrationRun extends MigrationName {
  readonly direction: Direction;
  readonly file: string;
  readonly durationMs: number;
  /** In a dry run: its SQL, with any passwords hidden. */
  readonly sql?: string;
  /** With the `tenants` setting. */
  readonly tenant?: string;
}

/** With the `tenants` setting: whose migration an event is about, and that tenant's place among all, from 0. */
export interface InTenant {
  readonly tenant?: string;
  readonly tenantIndex?: number;
  readonly tenantCount?: number;
}

/** What happens while a command runs. */
export type MigrateEvent =
  | {
      readonly type: 'connected';
      readonly environment: string;
      readonly database: string;
      /** The files that chose the database, if any did. */
      readonly files?: readonly string[];
    }
  | ({
      readonly type: 'started';
      readonly direction: Direction;
      readonly index: number;
      readonly total: number;
    } & MigrationName &
      InTenant)
  | ({ readonly type: 'finished' } & MigrationRun & InTenant)
  /** Of an import or an export. `fraction` is how much of the file has been read. */
  | { readonly type: 'progress'; readonly rows: number; readonly fraction?: number }
  | { readonly type: 'notice' | 'warning'; readonly message: string };

export type Emit = (event: MigrateEvent) => void;
