import { PoiError } from '../base/errors.js';
import type { Emit, MigrationName } from '../context/events.js';
import { type Inspection, inspect } from '../migrate/run/inspect.js';
import type { Planned } from '../migrate/run/runner.js';
import type { Snapshot } from '../schema/snapshot/snapshot.js';
import { isScriptFault, type Replay } from '../scratch/replay.js';
import { lineOf, type Script } from '../sqltext/script.js';
import { statementAllowances } from './findings/allowances.js';
import { failureFinding } from './findings/failures.js';
import type { TableLock, UnplacedFinding, VerifyFinding, VerifyRule } from './findings/findings.js';
import { checkRoundTrip } from './round-trip.js';
import { Trace } from './trace/trace.js';

export interface VerifiedMigration extends MigrationName {
  readonly file: string;
  /** `faulty`: the findings say how. `irreversible`: it declares so. `absent`: it has no down. */
  readonly down: 'sound' | 'faulty' | 'irreversible' | 'absent';
  /** Every lock by which its up holds up the app, however briefly. */
  readonly locks: readonly TableLock[];
}

/** A migration's down script, or the reason why there is none to run. */
type DownScript = Inspection | PoiError | 'irreversible' | 'absent' | 'draft';

/** Applies migrations to a scratch database one by one, and collects the findings. */
export class Rehearsal {
  readonly migrations: VerifiedMigration[] = [];
  readonly findings: VerifyFinding[] = [];
  readonly #replay: Replay;
  readonly #emit: Emit;
  readonly #expectsDowns: boolean;
  /** `restored` has the right schema, but its rows and sequences have been through downs. */
  #database: 'untouched' | 'restored' | 'dirty' = 'untouched';

  /** @param expectsDowns False for a history that only goes forward. */
  constructor(replay: Replay, emit: Emit, { expectsDowns }: { expectsDowns: boolean }) {
    this.#replay = replay;
    this.#emit = emit;
    this.#expectsDowns = expectsDowns;
  }

  /** Applies a migration without judging it. Returns whether the history can go on. */
  async applyUnchecked(up: Planned): Promise<boolean> {
    await this.#rebuildIfDirty();
    return await this.#advance(up, () => this.#replay.apply(up));
  }

  /** As `applyUnchecked`, with all the checks. */
  async applyAndCheck(up: Planned): Promise<boolean> {
    const replay = this.#replay;
    const { version, name } = up.migration;
    const downScript = await downScriptOf(up);
    await this.#rebuildIfDirty();
    const before = isRunnable(downScript) ? await replay.snapshot() : undefined;

    let locks: TableLock[] = [];
    const applied = await this.#advance(up, async () => {
      const trace = new Trace(replay.connection);
      await replay.apply(up, trace.observer);
      const traced = await trace.finish();
      locks = traced.locks;
      this.#checkStatements(up, traced.findings);
    });
    if (!applied) return false;

    const down = await this.#checkDown(up, downScript, before);
    this.migrations.push({ version, name, file: up.inspection.script.file, down, locks });
    return true;
  }

  async #advance(up: Planned, apply: () => Promise<void>): Promise<boolean> {
    try {
      await apply();
      return true;
    } catch (error) {
      if (!isScriptFault(error)) throw error;
      if (this.#database === 'untouched') {
        this.#report(up, up.inspection.script, failureFinding('up-fails', error), false);
        return false;
      }
      // An earlier up has run twice, and may have left rows that no real database has.
      this.#database = 'dirty';
      await this.#rebuildIfDirty();
      return await this.#advance(up, apply);
    }
  }

  async #rebuildIfDirty(): Promise<void> {
    if (this.#database !== 'dirty') return;
    await this.#replay.rebuild();
    this.#database = 'untouched';
  }

  #checkStatements(up: Planned, findings: readonly UnplacedFinding[]): void {
    const { script } = up.inspection;
    const allowances = statementAllowances(up.inspection);
    const unused = new Set(allowances);
    for (const finding of findings) {
      const { rule, line } = finding;
      const matches = allowances.filter(
        (each) => each.rule === rule && each.statementLine === line,
      );
      for (const each of matches) unused.delete(each);
      this.#report(up, script, finding, matches.length > 0);
    }
    for (const { rule, line } of unused) {
      const message = `${script.file}:${line} allows ${rule}, and its statement has no such finding.`;
      this.#emit({ type: 'warning', message });
    }
  }

  async #checkDown(
    up: Planned,
    downScript: DownScript,
    before: Snapshot | undefined,
  ): Promise<VerifiedMigration['down']> {
    const { migration, inspection } = up;
    const allowances = [inspection, downScript].flatMap((each) =>
      isRunnable(each) ? (each.allowances ?? []) : [],
    );
    const allows = (rule: VerifyRule) => allowances.some((each) => each.rule === rule);
    const report = (finding: UnplacedFinding) => {
      const script = finding.rule.startsWith('down-') ? migration.down : undefined;
      this.#report(up, script ?? migration.up, finding, allows(finding.rule));
    };

    if (downScript instanceof PoiError) {
      report(failureFinding('down-fails', downScript));
      return 'faulty';
    }
    if (downScript === 'irreversible') return downScript;
    if (typeof downScript === 'string' || !before) {
      if (this.#expectsDowns && !migration.repeatable)
        report(downScript === 'draft' ? draftDown : noDown);
      return 'absent';
    }

    const { findings, database } = await checkRoundTrip(this.#replay, {
      up,
      down: { migration, direction: 'down', inspection: downScript },
      before,
      mayDiffer: allows('down-differs'),
    });
    if (database !== 'untouched') this.#database = database;
    for (const finding of findings) report(finding);
    return findings.length > 0 ? 'faulty' : 'sound';
  }

  #report(
    { migration }: Planned,
    script: Script,
    finding: UnplacedFinding,
    allowed: boolean,
  ): void {
    const { rule, line, lastLine, message, advice, locks = [] } = finding;
    this.findings.push({
      rule,
      version: migration.version,
      name: migration.name,
      file: script.file,
      line: line ?? firstLineOf(script),
      sql: line === undefined ? null : linesOf(script, line, lastLine),
      message,
      advice,
      locks,
      allowed,
    });
  }
}

const noDown: UnplacedFinding = {
  rule: 'down-missing',
  message: 'there is no down',
  advice: 'Write one, or say that there is no way back: `-- poi:irreversible REASON`.',
};

const draftDown: UnplacedFinding = {
  ...noDown,
  message: 'the down is a draft',
  advice: 'Finish it, and delete its poi:draft line.',
};

async function downScriptOf({ migration, inspection }: Planned): Promise<DownScript> {
  if (inspection.irreversible) return 'irreversible';
  if (!migration.down) return 'absent';
  try {
    const down = await inspect(migration.down);
    if (down.irreversible) return 'irreversible';
    if (down.scaffold) return 'absent';
    return down.draft ? 'draft' : down;
  } catch (error) {
    if (error instanceof PoiError) return error;
    throw error;
  }
}

function isRunnable(downScript: DownScript): downScript is Inspection {
  return typeof downScript === 'object' && !(downScript instanceof PoiError);
}

const mostLines = 8;

function linesOf(script: Script, first: number, last = first): string {
  const length = Math.min(last - first + 1, mostLines);
  const lines = Array.from({ length }, (_, index) => lineOf(script, first + index));
  return `${lines.join('\n')}${last - first >= mostLines ? ' ...' : ''}`;
}

/** Where a script begins, in a file that it may share with the other direction. */
function firstLineOf(script: Script): number {
  if (!('sections' in script)) return 1;
  const [text = ''] = script.read();
  return text.search(/[^\n]|$/) + 1;
}
