import { DatabaseError } from '../../db/wire/database-error.js';
import type { Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { indexOfUntranslatable, placeOfError, StatementFailure } from './failure.js';
import type { MigrationSession } from './session.js';

const fullBatch = 1 << 17;

/** The line end closes a comment, should a statement end in one. */
const separator = '\n;';

/** A dump may hold an INSERT for each row, and a round trip for each would be most of its time. */
export class InsertBatch {
  readonly #session: MigrationSession;
  readonly #script: Script;
  #statements: SqlStatement[] = [];
  #length = 0;

  constructor(session: MigrationSession, script: Script) {
    this.#session = session;
    this.#script = script;
  }

  /** Adds an INSERT to the batch. For any other statement it sends the batch and returns false. */
  async take(statement: SqlStatement): Promise<boolean> {
    const { node, text } = statement;
    // With a backslash, standard_conforming_strings could make the server split the text differently
    // than poi did.
    const plain = node !== undefined && 'InsertStmt' in node && !/\\|client_encoding/i.test(text);
    // An observer has to know which statement it was that read a table.
    const taken = plain && !(this.#session.observer && /\bselect\b/i.test(text));
    if (taken) {
      this.#statements.push(statement);
      this.#length += text.length;
    }
    if (!taken || this.#length >= fullBatch) await this.flush();
    return taken;
  }

  async flush(): Promise<void> {
    const statements = this.#statements;
    const [first] = statements;
    if (!first) return;
    this.#statements = [];
    this.#length = 0;
    await this.#session.observed(first, () => this.#send(statements));
  }

  async #send(statements: readonly SqlStatement[]): Promise<void> {
    const text = statements.map((statement) => statement.text).join(separator);
    let finished = 0;
    try {
      await this.#session.runCancellable(() =>
        this.#session.connection.send({ text, discardRows: true, onStatement: () => finished++ }),
      );
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      const failed =
        statements.slice(finished).find((each) => indexOfUntranslatable(error, each.text) >= 0) ??
        statements[finished];
      if (!failed) throw error;
      let offset = 0;
      for (const each of statements.slice(0, finished))
        offset += [...each.text, ...separator].length;
      const place = placeOfError(error, failed.text, failed.place, offset);
      throw new StatementFailure(this.#script, place, error);
    }
  }
}
