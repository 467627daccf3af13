import { quoteName } from '../../base/quote.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { semicolonsIn } from '../../base/sql-quotes.js';
import type { Connection } from '../../db/connection/connection.js';
import type { History } from '../history/history.js';
import type { Inspection } from './inspect.js';

const definition =
  /^(?:(?:create|alter|drop)\s+(?:table|(?:unique\s+)?index)|create\s+(?:type|sequence)|comment\s+on)\b/i;

/** On a table that has rows, these may run a function, which can do anything. */
const evaluation = /^alter\b.*\b(?:default|check|validate|type|expression)\b/is;

/** A temporary table, and every way to an `updated_at` column that is not ruled out above. */
const hasSideEffects =
  /pg_temp|updated_at|u&|\b(?:like|inherits?|partition|of|as(?!\s+(?:identity|enum)\b))\b/i;

/**
 * Knows the scripts that do nothing but define tables and their like, as most do. Those leave the
 * session, the lock, the history and `updated_at` columns alone, so poi need not look afterwards.
 */
export class PlainScripts {
  readonly #connection: Connection;
  readonly #historyName: string;
  /** An event trigger can do anything on any statement. Undefined once a script may have made one. */
  #hasEventTriggers: boolean | undefined;

  constructor(connection: Connection, { name }: History) {
    this.#connection = connection;
    this.#historyName = quoteName(name.name).slice(1, -1).toLowerCase();
  }

  /** Ask it of every script, just before that runs. */
  async includes({ text }: Inspection): Promise<boolean> {
    if (
      text === undefined ||
      hasSideEffects.test(text) ||
      text.toLowerCase().includes(this.#historyName) ||
      !onlyDefines(text)
    ) {
      this.#hasEventTriggers = undefined;
      return false;
    }
    this.#hasEventTriggers ??=
      (await this.#connection.value('SELECT 1 FROM pg_catalog.pg_event_trigger LIMIT 1')) === '1';
    return !this.#hasEventTriggers;
  }
}

/** The last statement needs its semicolon too: no quote or comment is then left open. */
function onlyDefines(text: string): boolean {
  let from = 0;
  const statementUpTo = (end: number) => {
    const piece = text.slice(from, end);
    from = end + 1;
    return piece.slice(endOfPreamble(piece));
  };
  const statements = Array.from(semicolonsIn(text), statementUpTo);
  return (
    statementUpTo(text.length) === '' &&
    statements.every((statement) => definition.test(statement) && !evaluation.test(statement))
  );
}
