import { relative, resolve, sep } from 'node:path';
import { groupBy } from '../../base/collections.js';
import { counted, printable } from '../../base/words.js';
import type { Verification } from '../../tasks/verify.js';
import type { VerifyFinding } from '../../verify/findings/findings.js';
import { paint } from './terminal.js';

/** Findings of one rule at one place share their heading and their advice. */
function grouped(
  findings: readonly VerifyFinding[],
): { first: VerifyFinding; messages: string[] }[] {
  const open = findings.filter(({ allowed }) => !allowed);
  const groups = groupBy(open, ({ file, line, rule, advice }) => [file, line, rule, advice].join());
  return [...groups.values()].flatMap(([first, ...others]) =>
    first ? [{ first, messages: [first, ...others].map(({ message }) => message) }] : [],
  );
}

export function forTerminal(findings: readonly VerifyFinding[]): string[] {
  const { stdout } = process;
  return grouped(findings).flatMap(({ first: { file, line, rule, sql, advice }, messages }) => [
    `${printable(file)}:${line}: ${paint(stdout, 'red', rule)}`,
    ...(sql === null ? [] : numbered(sql, line).map((each) => paint(stdout, 'dim', each))),
    ...messages.map((message) => `  - ${printable(message)}`),
    `  ${printable(advice)}`,
    '',
  ]);
}

function numbered(sql: string, first: number): string[] {
  const lines = sql.split('\n');
  const width = String(first + lines.length - 1).length;
  return lines.map(
    (text, index) =>
      `  ${String(first + index).padStart(width)} | ${index > 0 ? '  ' : ''}${printable(text)}`,
  );
}

/** Workflow commands, which GitHub shows beside the lines of a pull request. */
export function forGitHub(findings: readonly VerifyFinding[], projectRoot: string): string[] {
  const escaped = (text: string, special: RegExp) => text.replace(special, encodeURIComponent);
  const checkout = process.env.GITHUB_WORKSPACE || projectRoot;
  return grouped(findings).map(({ first: { file, line, rule, advice }, messages }) => {
    const path = relative(checkout, resolve(projectRoot, file)).split(sep).join('/');
    // The job's log shows only the text, so that names the place too.
    const text = [`${path}:${line}: ${rule}`, ...messages.map((each) => `- ${each}`), advice];
    return `::error file=${escaped(path, /[%\r\n:,]/g)},line=${line},title=${rule}::${escaped(text.map(printable).join('\n'), /[%\n]/g)}`;
  });
}

export function summaryOf({ migrations, findings, scratchVersion }: Verification): string {
  if (scratchVersion === null) return 'There is no migration to verify.';
  const allowed = findings.filter((each) => each.allowed).length;
  const open = findings.length - allowed;
  const downs = Array.from(
    groupBy(migrations, ({ down }) => down),
    ([state, { length }]) => `${length} ${state}`,
  );
  return [
    `Verified ${counted(migrations.length, 'migration')} on PostgreSQL ${scratchVersion}:`,
    `${open === 0 ? 'no findings' : counted(open, 'finding')}${allowed > 0 ? `, ${allowed} allowed` : ''}.`,
    ...(downs.length > 0 ? [`Downs: ${downs.join(', ')}.`] : []),
  ].join(' ');
}
