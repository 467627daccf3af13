import type pg from 'pg';

/** A row as the server sent it. */
export type TextRow = readonly (string | null)[];

export interface Field {
  readonly name: string;
  readonly dataTypeID: number;
}

export interface Reply {
  /** Those of the last statement. */
  readonly rows: TextRow[];
  readonly fields: readonly Field[];
  /** The last statement's tag, such as `UPDATE 3`. */
  readonly tag: string;
  /** Under `describeOnly`: the type of each parameter, by OID. */
  readonly parameters: readonly number[];
  /** Of a portal: it has further rows. */
  readonly suspended: boolean;
}

export interface Request {
  readonly text: string;
  /** Without them the text goes by the simple protocol, and may hold several statements. */
  readonly values?: readonly (string | null)[];
  /** By parameter: values to be encoded by the types that the server gives them, in place of `values`. */
  readonly structured?: readonly unknown[];
  /** Whether the reply needs `fields`. Asking costs time, and generated code knows them. */
  readonly describe?: boolean;
  /** The statement is not run. The reply has its `fields` and its `parameters`. */
  readonly describeOnly?: boolean;
  /** Gets a few rows at a time, inside a transaction. Only the first request opens the portal. */
  readonly portal?: { readonly name: string; readonly rows: number; readonly open: boolean };
  /** The server refuses the statement if it writes. Costs no round trip. */
  readonly readOnly?: boolean;
  /** Results are read and dropped. */
  readonly discardRows?: boolean;
  /** Called as each statement of the text finishes. */
  readonly onStatement?: () => void;
  /** The data of a `COPY ... FROM STDIN`. If it throws, so does the request, and nothing is copied. */
  readonly copyFrom?: Iterable<string> | AsyncIterable<string>;
}

/** How a request uses the connection's prepared statements. */
export interface Plan {
  /** Empty for PostgreSQL's unnamed statement. */
  readonly name: string;
  readonly prepared: boolean;
  /** Statements that the server may now forget. */
  readonly close: readonly string[];
}

/** pg's connection, whose declared types lag behind its methods. */
interface Wire {
  readonly stream: {
    readonly writableNeedDrain: boolean;
    cork(): void;
    uncork(): void;
    once(event: 'drain', listener: () => void): void;
  };
  query(text: string): void;
  parse(message: { name: string; text: string }): void;
  bind(message: { statement: string; portal?: string; values: readonly (string | null)[] }): void;
  describe(message: { type: 'P' | 'S'; name: string }): void;
  execute(message?: { portal: string; rows: number }): void;
  on(event: 'parameterDescription', listener: (message: { dataTypeIDs: number[] }) => void): void;
  removeAllListeners(event: 'parameterDescription'): void;
  close(message: { type: 'S'; name: string }): void;
  sync(): void;
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sendCopyFail(reason: string): void;
}

/** Carries what the source of a COPY threw, which is no fault of the connection. */
export class SourceFailure extends Error {}

const forbidWrites = "SELECT pg_catalog.set_config('transaction_read_only', 'on', true)";

/**
 * One round trip, as a pg `Submittable`. Values pass through as text in both directions, so pg's
 * global type parsers are neither used nor changed.
 */
export class Exchange implements pg.Submittable {
  #rows: TextRow[] = [];
  #fields: readonly Field[] = [];
  #tag = '';
  #parameters: readonly number[] = [];
  #suspended = false;
  #complete = false;
  #failed = false;
  #sourceFailure: SourceFailure | undefined;
  #resumeCopy: (() => void) | undefined;

  constructor(
    private readonly request: Request,
    private readonly plan: Plan,
    private readonly resolve: (reply: Reply) => void,
    private readonly reject: (error: Error) => void,
  ) {}

  submit(connection: pg.Connection): void {
    const wire = connection as unknown as Wire;
    const { text, values, describe, describeOnly, portal, readOnly } = this.request;
    if (!values) {
      wire.query(text);
      return;
    }
    const { name, prepared, close } = this.plan;
    wire.stream.cork();
    for (const stale of close) wire.close({ type: 'S', name: stale });
    if (readOnly) {
      // Everything before a Sync is one transaction, so this holds for what follows and no longer.
      wire.parse({ name: '', text: forbidWrites });
      wire.bind({ statement: '', values: [] });
      wire.execute();
    }
    if (describeOnly) {
      // pg does not pass this message on to a Submittable.
      wire.removeAllListeners('parameterDescription');
      wire.on('parameterDescription', ({ dataTypeIDs }) => {
        this.#parameters = dataTypeIDs;
      });
      wire.parse({ name: '', text });
      wire.describe({ type: 'S', name: '' });
    } else {
      if (portal?.open ?? true) {
        if (!prepared) wire.parse({ name, text });
        wire.bind({ statement: name, portal: portal?.name ?? '', values });
      }
      if (describe) wire.describe({ type: 'P', name: portal?.name ?? '' });
      wire.execute(portal && { portal: portal.name, rows: portal.rows });
    }
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription(message: { fields: Field[] }): void {
    this.#beginStatement();
    this.#fields = message.fields;
  }

  handleDataRow(message: { fields: TextRow }): void {
    this.#beginStatement();
    if (!this.request.discardRows) this.#rows.push(message.fields);
  }

  handleCommandComplete(message: { text: string }): void {
    this.#beginStatement();
    this.#tag = message.text;
    this.#complete = true;
    this.request.onStatement?.();
  }

  handleCopyInResponse(wire: Wire): void {
    void this.#copy(wire);
  }

  handlePortalSuspended(): void {
    this.#suspended = true;
  }

  handleCopyData(): void {}

  handleEmptyQuery(): void {}

  handleError(error: Error): void {
    this.#failed = true;
    this.#resumeCopy?.();
    this.reject(this.#sourceFailure ?? error);
  }

  handleReadyForQuery(): void {
    this.resolve({
      rows: this.#rows,
      fields: this.#fields,
      tag: this.#tag,
      parameters: this.#parameters,
      suspended: this.#suspended,
    });
  }

  /** Once the server has refused the COPY, the connection is another request's: send nothing more. */
  async #copy(wire: Wire): Promise<void> {
    const { copyFrom, values } = this.request;
    try {
      for await (const chunk of copyFrom ?? []) {
        if (this.#failed) return;
        wire.sendCopyFromChunk(Buffer.from(chunk));
        if (!wire.stream.writableNeedDrain) continue;
        await new Promise<void>((resume) => {
          this.#resumeCopy = resume;
          wire.stream.once('drain', resume);
        });
      }
    } catch (cause) {
      this.#sourceFailure = new SourceFailure('', { cause });
    }
    if (this.#failed) return;
    if (copyFrom && !this.#sourceFailure) wire.endCopyFrom();
    else wire.sendCopyFail('there is no data to copy');
    // The server ignores a Sync that arrives during COPY, so it needs another.
    if (values) wire.sync();
  }

  #beginStatement(): void {
    if (!this.#complete) return;
    this.#complete = false;
    this.#rows = [];
    this.#fields = [];
  }
}

/** The number at the end of a tag. */
export function rowsAffected({ tag }: Reply): number {
  return Number(tag.slice(tag.lastIndexOf(' ') + 1)) || 0;
}
