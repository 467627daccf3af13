import { formatDuration } from '../../base/duration.js';
import { counted, listed } from '../../base/words.js';
import type { InTenant, MigrateEvent } from '../../context/events.js';
import { labelOf } from '../../migrate/files/migration.js';
import type { Generated } from '../../tasks/regenerate.js';
import {
  clearProgress,
  isInteractive,
  paint,
  print,
  printError,
  printNotice,
  showProgress,
  warn,
} from './terminal.js';

const mostChangesListed = 25;

/** How far a run has come: among the tenants if it has any, and otherwise among its migrations. */
export function progressPrefix(
  at: InTenant & { readonly index?: number; readonly total?: number },
): string {
  const { tenant, tenantIndex = at.index ?? 0, tenantCount = at.total } = at;
  return `[${tenantIndex + 1}/${tenantCount}] ${tenant === undefined ? '' : `${tenant}: `}`;
}

export function inTenant({ tenant }: InTenant): string {
  return tenant === undefined ? '' : ` in ${tenant}`;
}

/** Turns a command's events and results into output: lines for people, or one JSON document. */
export class Report {
  readonly json: boolean;
  #ticker: NodeJS.Timeout | undefined;
  #lastCount: number | undefined;

  constructor(json: boolean) {
    this.json = json;
  }

  readonly onEvent = (event: MigrateEvent): void => {
    switch (event.type) {
      case 'connected':
        printNotice(
          paint(
            process.stderr,
            'dim',
            `Environment ${event.environment}, database ${event.database}${event.files ? `, from ${listed(event.files)}` : ''}`,
          ),
        );
        break;
      case 'notice':
        printNotice(event.message);
        break;
      case 'warning':
        warn(event.message);
        break;
      case 'progress':
        this.#count(event.rows, event.fraction);
        break;
      case 'started':
        this.#tick(
          `${progressPrefix(event)}${event.direction === 'up' ? 'Applying' : 'Undoing'} ${labelOf(event)}`,
        );
        break;
      case 'finished':
        this.stop();
        this.line(
          `${event.tenant === undefined ? '' : progressPrefix(event)}${event.direction === 'up' ? 'Applied' : 'Undid'} ${labelOf(event)} (${formatDuration(event.durationMs)})`,
        );
    }
  };

  readonly onGenerated = ({
    written,
    removed,
    scaffolded,
    orphans,
    changes,
    brokenFiles,
    warnings,
  }: Generated): void => {
    this.stop();
    for (const warning of warnings) warn(warning);
    const counts = [
      written.length > 0 && `wrote ${counted(written.length, 'file')}`,
      removed.length > 0 && `removed ${counted(removed.length, 'file')}`,
    ].filter(Boolean);
    if (counts.length > 0) this.line(`Generated code: ${counts.join(', ')}.`);
    this.list(changes);
    const models = scaffolded.filter((file) => !file.endsWith('.types.ts'));
    if (models.length > 0)
      this.line(
        `New ${models.length === 1 ? 'model' : 'models'}, yours to edit: ${models.slice(0, 5).join(', ')}${models.length > 5 ? `, and ${models.length - 5} more` : ''}`,
      );
    for (const orphan of orphans)
      warn(`${orphan} is left without a table. poi never touches it: edit or delete it yourself.`);
    for (const { message } of brokenFiles) printError(message);
  };

  /** A result in words. Under `--json` it is progress, and goes with that. */
  line(text: string): void {
    (this.json ? printNotice : print)(text);
  }

  list(items: readonly string[]): void {
    for (const item of items.slice(0, mostChangesListed)) this.line(`  ${item}`);
    if (items.length > mostChangesListed)
      this.line(`  and ${items.length - mostChangesListed} more`);
  }

  /** The result as data under `--json`, and otherwise as `lines` gives it. */
  result(data: object, lines: () => readonly string[] = () => []): void {
    for (const text of this.json ? [JSON.stringify(data, null, 2)] : lines()) print(text);
  }

  stop(): void {
    clearInterval(this.#ticker);
    clearProgress();
  }

  /** Rows so far, as often as `#tick` shows the time. */
  #count(rows: number, fraction: number | undefined): void {
    const now = performance.now();
    const interactive = isInteractive(process.stderr);
    this.#lastCount ??= now;
    if (now - this.#lastCount < (interactive ? 200 : 5000)) return;
    this.#lastCount = now;
    const share = fraction === undefined ? '' : ` (${Math.floor(fraction * 100)}%)`;
    (interactive ? showProgress : printNotice)(`${rows.toLocaleString('en')} rows so far${share}`);
  }

  /** One line that counts up on a terminal. In a log, a line now and then. */
  #tick(activity: string): void {
    const began = performance.now();
    const interactive = isInteractive(process.stderr);
    const show = () =>
      (interactive ? showProgress : printNotice)(
        `${activity}: ${formatDuration(performance.now() - began)} so far`,
      );
    this.#ticker = setInterval(show, interactive ? 200 : 5000).unref();
  }
}
