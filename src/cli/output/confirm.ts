import type { MigrationRun } from '../../context/events.js';
import { labelOf } from '../../migrate/files/migration.js';
import { inTenant, type Report } from './report.js';

/** The answer is no where there is no terminal. */
export async function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  return /^y(es)?$/i.test(await prompt(`${question} [y/N] `, signal));
}

/** The answer is empty where there is no terminal. */
export async function prompt(question: string, signal: AbortSignal): Promise<string> {
  if (!process.stdin.isTTY) return '';
  const { createInterface } = await import('node:readline/promises');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // While it reads a line, the terminal sends no signal for Ctrl-C.
  terminal.once('SIGINT', () => process.emit('SIGINT', 'SIGINT'));
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([
    terminal.question(question, { signal }).catch(() => ''),
    closed,
  ]);
  terminal.close();
  return answer.trim();
}

/** Shows what `sync` or `dev` is about to run, and asks unless `yes` is given. */
export function showingPlan(
  report: Report,
  { yes, signal }: { yes: boolean | undefined; signal: AbortSignal },
): (scripts: readonly MigrationRun[]) => Promise<boolean> {
  return async (scripts) => {
    const shown = new Set<string>();
    for (const each of scripts) {
      const { direction, file, sql } = each;
      const title = `${labelOf(each)}${inTenant(each)}`;
      report.line(direction === 'up' ? `Will apply ${title}` : `Will undo ${title}, by ${file}`);
      // Tenants mostly have the same down.
      if (sql && !shown.has(file + sql)) report.line(sql.replace(/^(?=.)/gm, '    '));
      shown.add(file + sql);
    }
    return yes || (await confirm('Go ahead?', signal));
  };
}
