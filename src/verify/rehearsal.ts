import { PoiError } from '../base/errors.js';
import type { Emit, MigrationName } from '../context/events.js';
import { type Inspection, inspect } from '../migrate/run/inspect.js';
import type { Planned } from '../migrate/run/runner.js';
import type { Snapshot } from '../schema/snapshot/snapshot.js';
import { isScriptFault, type Replay } from '../scratch/replay.js';
import { lineOf, type Script } from '../sqltext/script.js';
import { StatementAllowances } from './findings/allowances.js';
import { concernOverFailure } from './findings/failures.js';
import type { Concern, TableLock, VerifyFinding, VerifyRule } from './findings/findings.js';
import { reverse } from './reversal.js';
import { Trace } from './trace/trace.js';

export interface VerifiedMigration extends MigrationName {
  readonly file: string;
  /** `faulty`: the findings say how. `irreversible`: it declares so. `absent`: it has no down. */
  readonly down: 'sound' | 'faulty' | 'irreversible' | 'absent';
  /** Every lock by which its up holds up the app, however briefly. */
  readonly locks: readonly TableLock[];
}

/** A migration's down, if there is one to try, or else why not. */
type WayBack = Inspection | PoiError | 'irreversible' | 'absent';

/** Takes a history through a scratch database, and gathers what it finds on the way. */
export class Rehearsal {
  readonly migrations: VerifiedMigration[] = [];
  readonly findings: VerifyFinding[] = [];
  readonly #replay: Replay;
  readonly #emit: Emit;
  readonly #expectsDowns: boolean;
  /** `restored` has the right schema, but its rows and sequences have been through downs. */
  #database: 'untouched' | 'restored' | 'spoilt' = 'untouched';

  /** @param expectsDowns False for a history that only goes forward. */
  constructor(replay: Replay, emit: Emit, { expectsDowns }: { expectsDowns: boolean }) {
    this.#replay = replay;
    this.#emit = emit;
    this.#expectsDowns = expectsDowns;
  }

  /** Applies a migration without judging it. Returns whether the history can go on. */
  async pass(up: Planned): Promise<boolean> {
    await this.#mend();
    return await this.#advance(up, () => this.#replay.apply(up));
  }

  /** As `pass`, with all the checks. */
  async examine(up: Planned): Promise<boolean> {
    const replay = this.#replay;
    const { version, name } = up.migration;
    const wayBack = await wayBackFrom(up);
    await this.#mend();
    const before = isRunnable(wayBack) ? await replay.snapshot() : undefined;

    let locks: TableLock[] = [];
    const applied = await this.#advance(up, async () => {
      const trace = new Trace(replay.connection);
      await replay.apply(up, trace.observer);
      const traced = await trace.conclude();
      locks = traced.locks;
      await this.#judgeStatements(up, traced.concerns);
    });
    if (!applied) return false;

    const down = await this.#judgeWayBack(up, wayBack, before);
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
        this.#report(up, up.inspection.script, concernOverFailure('up-fails', error), false);
        return false;
      }
      // An earlier up has run twice, and may have left rows that no real database has.
      this.#database = 'spoilt';
      await this.#mend();
      return await this.#advance(up, apply);
    }
  }

  async #mend(): Promise<void> {
    if (this.#database !== 'spoilt') return;
    await this.#replay.rebuild();
    this.#database = 'untouched';
  }

  async #judgeStatements(up: Planned, concerns: readonly Concern[]): Promise<void> {
    const { script } = up.inspection;
    const allowances = await StatementAllowances.of(up.inspection);
    for (const concern of concerns) this.#report(up, script, concern, allowances.accept(concern));
    for (const { rule, line } of allowances.unused) {
      const message = `${script.file}:${line} allows ${rule}, and its statement has no such finding.`;
      this.#emit({ type: 'warning', message });
    }
  }

  async #judgeWayBack(
    up: Planned,
    wayBack: WayBack,
    before: Snapshot | undefined,
  ): Promise<VerifiedMigration['down']> {
    const { migration, inspection } = up;
    const allowances = [inspection, wayBack].flatMap((each) =>
      isRunnable(each) ? (each.allowances ?? []) : [],
    );
    const allows = (rule: VerifyRule) => allowances.some((each) => each.rule === rule);
    const report = (concern: Concern) => {
      const script = concern.rule.startsWith('down-') ? migration.down : undefined;
      this.#report(up, script ?? migration.up, concern, allows(concern.rule));
    };

    if (wayBack instanceof PoiError) {
      report(concernOverFailure('down-fails', wayBack));
      return 'faulty';
    }
    if (wayBack === 'irreversible') return wayBack;
    if (wayBack === 'absent' || !before) {
      if (this.#expectsDowns && !migration.repeatable) report(noDown);
      return 'absent';
    }

    const { concerns, database } = await reverse(this.#replay, {
      up,
      down: { migration, direction: 'down', inspection: wayBack },
      before,
      mayDiffer: allows('down-differs'),
    });
    if (database !== 'untouched') this.#database = database;
    for (const concern of concerns) report(concern);
    return concerns.length > 0 ? 'faulty' : 'sound';
  }

  #report({ migration }: Planned, script: Script, concern: Concern, allowed: boolean): void {
    const { rule, line, lastLine, message, advice, locks = [] } = concern;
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

const noDown: Concern = {
  rule: 'down-missing',
  line: undefined,
  message: 'there is no down',
  advice: 'Write one, or say that there is no way back: `-- poi:irreversible REASON`.',
};

async function wayBackFrom({ migration, inspection }: Planned): Promise<WayBack> {
  if (inspection.irreversible) return 'irreversible';
  if (!migration.down) return 'absent';
  try {
    const down = await inspect(migration.down);
    return down.irreversible ? 'irreversible' : down.scaffold ? 'absent' : down;
  } catch (error) {
    if (error instanceof PoiError) return error;
    throw error;
  }
}

function isRunnable(wayBack: WayBack): wayBack is Inspection {
  return typeof wayBack === 'object' && !(wayBack instanceof PoiError);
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
