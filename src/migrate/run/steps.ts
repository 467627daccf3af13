import { createHash } from 'node:crypto';
import { kindOf } from '../../sqltext/classify.js';
import type { SqlStatement } from '../../sqltext/split.js';
import type { Inspection } from './inspect.js';

/** The unit in which a non-transactional script commits: one statement, or its own BEGIN to COMMIT. */
export interface Step {
  readonly line: number;
  /** The hash of this step's text and that of all earlier steps. */
  readonly digest: string;
  /** Where its statements are among the script's. `end` is exclusive. */
  readonly first: number;
  readonly end: number;
  /** The step's one statement. Undefined for a BEGIN to COMMIT block. */
  readonly standalone: SqlStatement | undefined;
}

export function stepsOf({ statements }: Inspection): Step[] {
  const steps: Step[] = [];
  const hash = createHash('sha256');
  let block: { line: number; first: number } | undefined;
  let index = 0;
  for (const statement of statements()) {
    const kind = kindOf(statement.node);
    const here = { line: statement.place.line, first: index++ };
    hash.update(`${statement.text.trimEnd()}\0`);
    if (kind === 'begin') block ??= here;
    if (block && kind !== 'commit') continue;
    // To save memory, the parse tree of an ordinary statement is not kept.
    const standalone = block
      ? undefined
      : { ...statement, node: kind === 'ordinary' ? undefined : statement.node };
    steps.push({ ...(block ?? here), end: index, digest: hash.copy().digest('hex'), standalone });
    block = undefined;
  }
  if (block)
    steps.push({ ...block, end: index, digest: hash.digest('hex'), standalone: undefined });
  return steps;
}

/** Hands out a script's statements by step. Going back, as a retry does, reads the script again. */
export class StatementReader {
  readonly #inspection: Inspection;
  #statements: Iterator<SqlStatement> | undefined;
  #next = 0;

  constructor(inspection: Inspection) {
    this.#inspection = inspection;
  }

  *read({ first, end }: Step): Generator<SqlStatement> {
    if (!this.#statements || first < this.#next) {
      this.close();
      this.#statements = this.#inspection.statements()[Symbol.iterator]();
      this.#next = 0;
    }
    while (this.#next < end) {
      const { done, value } = this.#statements.next();
      if (done) return;
      if (this.#next++ >= first) yield value;
    }
  }

  close(): void {
    this.#statements?.return?.();
  }
}
