import { messageOf, PoiError } from '../../base/errors.js';
import { redact } from '../../base/redact.js';
import { labelOf } from '../../migrate/files/migration.js';
import { AmbiguousMigrationError } from '../../migrate/match.js';
import type { Report } from './report.js';
import { printError } from './terminal.js';

/** Prints an error, and returns the exit status that it calls for. */
export function reportFailure(error: unknown, report: Report): number {
  report.stop();
  if (!(error instanceof PoiError)) {
    printError(
      `poi did not expect this, and it is worth reporting:\n${error instanceof Error ? error.stack : error}`,
    );
    report.result({ error: { code: 'internal', message: redact(messageOf(error)) } });
    return 1;
  }
  const { name: _, ...details } = { ...error };
  const matches = error instanceof AmbiguousMigrationError ? error.matches : [];
  report.result({ error: { ...details, message: redact(error.message) } }, () =>
    matches.map(labelOf),
  );
  printError(error.message);
  return error.code === 'usage' ? 2 : 1;
}

/** Whether waiting for the server could help. To import `ConnectFailure` would load pg for every command. */
export function isTransient(error: unknown): boolean {
  return error instanceof PoiError && 'transient' in error && error.transient === true;
}
