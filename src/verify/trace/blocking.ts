// Finds work that grows with a table and is done under a lock that blocks the app.
import { groupBy } from '../../base/collections.js';
import { listed } from '../../base/words.js';
import type { Node } from '../../sqltext/parser.js';
import type { TableLock, UnplacedFinding } from '../findings/findings.js';
import { type Effect, newlyValid } from './effects.js';
import { inBatches, indexAdvice, rewriteAdvice, scanAdvice } from './safe-ways.js';

const kinds = [
  { work: 'rewrite', rule: 'table-rewrite', verb: 'rewrites', adviceOn: rewriteAdvice },
  { work: 'index', rule: 'index-build', verb: 'builds an index on', adviceOn: indexAdvice },
  { work: 'scan', rule: 'table-scan', verb: 'scans', adviceOn: scanAdvice },
] as const;

const mostNamed = 4;

export function blockingFindings(
  effects: readonly Effect[],
  locks: readonly TableLock[],
  { node, line }: { node: Node | undefined; line: number },
): UnplacedFinding[] {
  if (locks.length === 0) return bulkWrites(effects, line);
  const heavier = new Set<string>();
  return kinds.flatMap(({ work, rule, verb, adviceOn }): UnplacedFinding[] => {
    const worked = effects.filter(
      (effect) => effect.work === work && !heavier.has(effect.name) && !failsAtFirstRow(effect),
    );
    const [first] = worked;
    // The scans that a rewrite or an index build makes are not reported separately.
    if (!first || (work === 'scan' && heavier.size > 0)) return [];
    const tables = namesOf(worked);
    for (const name of tables) heavier.add(name);
    const message = `${verb} ${few(tables)} while ${describeLocks(locks, tables, line)}`;
    return [{ rule, line, message, advice: adviceOn(first, node), locks }];
  });
}

/** With no lock on the table, each row that is written stays locked until the commit. */
function bulkWrites(effects: readonly Effect[], line: number): UnplacedFinding[] {
  const written = namesOf(effects.filter(({ writes }) => writes));
  if (written.length === 0 || !effects.some(({ work }) => work === 'scan')) return [];
  const message = `writes any number of rows of ${few(written)}, and each stays locked until the commit`;
  return [{ rule: 'bulk-write', line, message, advice: inBatches }];
}

/** A new NOT NULL column fails at the first row, so its scan is short. `required-column` reports it. */
function failsAtFirstRow({ work, before, after }: Effect): boolean {
  return (
    work === 'scan' &&
    after !== undefined &&
    newlyValid(before, after).length === 0 &&
    after.columns.some(
      ({ number, required }) => required && !before.columns.some((old) => old.number === number),
    )
  );
}

function describeLocks(
  locks: readonly TableLock[],
  worked: readonly string[],
  line: number,
): string {
  const ownFirst = locks.toSorted(
    (a, b) => Number(worked.includes(b.table)) - Number(worked.includes(a.table)),
  );
  const parts = Array.from(
    groupBy(ownFirst, ({ blocks }) => blocks),
    ([blocks, group]) => {
      const tables = group.map(({ table, line: since }) =>
        since === line ? table : `${table} (locked at line ${since})`,
      );
      return `${blocks} of ${few(tables)}`;
    },
  );
  return `${parts.join(', and ')} are blocked`;
}

function namesOf(effects: readonly Effect[]): string[] {
  return [...new Set(effects.map(({ name }) => name))];
}

function few(names: readonly string[]): string {
  const rest = names.length - mostNamed;
  return listed(rest > 1 ? [...names.slice(0, mostNamed), `${rest} more`] : names);
}
