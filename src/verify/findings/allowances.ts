import type { Allowance } from '../../migrate/files/directives.js';
import type { Inspection } from '../../migrate/run/inspect.js';
import { after } from '../../sqltext/script.js';
import type { UnplacedFinding, VerifyRule } from './findings.js';

/** These are about a migration as a whole, so their directive may stand anywhere in either file. */
function isAboutReversal(rule: VerifyRule): boolean {
  return /^(down|redo)-/.test(rule);
}

/** The `-- poi:allow` comments of an up file, each with the statement that it is for. */
export class StatementAllowances {
  /** With the line on which that statement begins. */
  readonly #statementOf = new Map<Allowance, number | undefined>();
  readonly #used = new Set<Allowance>();

  /** A comment is for the statement that it stands in or beside, or else for the next one. */
  static async of({ allowances = [], statements }: Inspection): Promise<StatementAllowances> {
    const found = new StatementAllowances();
    const waiting = allowances.filter(({ rule }) => !isAboutReversal(rule));
    for (const each of waiting) found.#statementOf.set(each, undefined);
    for (const { place, text } of waiting.length > 0 ? await statements() : []) {
      const { line: last } = after(place, text);
      while (waiting[0] && waiting[0].line <= last) {
        found.#statementOf.set(waiting[0], place.line);
        waiting.shift();
      }
    }
    return found;
  }

  accept({ rule, line }: UnplacedFinding): boolean {
    const matches = [...this.#statementOf].filter(
      ([each, at]) => each.rule === rule && at === line,
    );
    for (const [each] of matches) this.#used.add(each);
    return matches.length > 0;
  }

  get unused(): Allowance[] {
    return [...this.#statementOf.keys()].filter((each) => !this.#used.has(each));
  }
}
