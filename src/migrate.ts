// poi-pg/migrate: what the command does, as functions that return data and print nothing.
/// <reference types="node" preserve="true" />

export type { Decision, Disappearance } from './authoring/diff/decisions.js';
export type { WrittenDown } from './authoring/downs/save.js';
export type { CommonOptions } from './context/context.js';
export type { MigrateEvent, MigrationName, MigrationRun } from './context/events.js';
export { CsvError } from './csv/error.js';
export type { MigrationState } from './migrate/history/state.js';
export { AmbiguousMigrationError } from './migrate/match.js';
export { MigrationError } from './migrate/run/failure.js';
export { TenantError } from './migrate/tenants.js';
export type { ReplayProgress } from './scratch/replay.js';
export { type Adoption, type AdoptOptions, adopt } from './tasks/adopt.js';
export { type BaselineOptions, baseline } from './tasks/baseline.js';
export {
  type CsvMigration,
  type CsvMigrationOptions,
  newMigrationFromCsv,
} from './tasks/csv-migration.js';
export { type DevOptions, dev } from './tasks/dev.js';
export { type DiagramOptions, diagram } from './tasks/diagram.js';
export { type Diff, type DiffOptions, diff } from './tasks/diff.js';
export { type Drift, type DriftDifference, type DriftOptions, drift } from './tasks/drift.js';
export { type Dump, type DumpOptions, dump } from './tasks/dump.js';
export { type Exported, type ExportOptions, exportRows } from './tasks/export-rows.js';
export { type GenerateOptions, generate } from './tasks/generate.js';
export { type Imported, type ImportOptions, importCsv } from './tasks/import-csv.js';
export {
  type NewMigration,
  type NewMigrationOptions,
  newMigration,
} from './tasks/new-migration.js';
export { prepare } from './tasks/prepare.js';
export type { BrokenFile } from './tasks/query-files.js';
export type { Generated } from './tasks/regenerate.js';
export { type Repair, type RepairOptions, repair } from './tasks/repair.js';
export {
  down,
  type RunOptions,
  type RunResult,
  redo,
  type UndoOptions,
  up,
} from './tasks/run-migrations.js';
export { type Squash, type SquashOptions, squash } from './tasks/squash.js';
export { type MigrationStatus, type Status, status } from './tasks/status.js';
export { type SyncOptions, sync } from './tasks/sync.js';
export { type Verification, type VerifyOptions, verify } from './tasks/verify.js';
export { type WriteDownOptions, type WrittenDowns, writeDown } from './tasks/write-down.js';
export type { TableLock, VerifyFinding, VerifyRule } from './verify/findings/findings.js';
export type { VerifiedMigration } from './verify/rehearsal.js';
