import type pg from 'pg';
import type { Table } from '../../values/table.js';
import { CopyIn, type CopySource } from './copy-in.js';
import type { Wire } from './wire.js';

/** A row as the server sent it. */
export type TextRow = readonly (string | null)[];

export interface Field {
  readonly name: string;
  readonly dataTypeID: number;
}

export interface Reply {
  /** Those of the last statement. */
  readonly rows: TextRow[];
  /** The results of `decode`. If that throws for a row, this row and all later ones are in `rows` instead. */
  readonly decoded: unknown[];
  readonly fields: readonly Field[];
  /** The last statement's tag, such as `UPDATE 3`. */
  readonly tag: string;
  /** Under `describeOnly`: the type of each parameter, by OID. */
  readonly parameters: readonly number[];
  /** The portal has further rows. */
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
  /** The tables in the text whose schema depends on the `db`. */
  readonly tables?: readonly Table[];
  /** The schema of `withSchema`. */
  readonly tenant?: string;
  /** It begins or ends a transaction or a savepoint, and must work where no other statement would. */
  readonly control?: boolean;
  /** Statements to run first, in the same transaction and the same round trip. */
  readonly before?: readonly string[];
  /** The server refuses the statement if it writes. Costs no round trip. */
  readonly readOnly?: boolean;
  /** Use no prepared statement: the request could not be retried if that were out of date. */
  readonly once?: boolean;
  /** Turns each row into a value as it arrives, so that its texts can be collected early. */
  readonly decode?: (row: TextRow) => unknown;
  /** Results are read and dropped. */
  readonly discardRows?: boolean;
  /** Called as each statement of the text finishes. */
  readonly onStatement?: () => void;
  /** The data of a `COPY ... FROM STDIN`. If it throws, so does the request, and nothing is copied. */
  readonly copyFrom?: CopySource;
}

/** How a request uses the connection's prepared statements. */
export interface Preparation {
  /** Empty for PostgreSQL's unnamed statement. */
  readonly name: string;
  readonly prepared: boolean;
  /** Statements that the server may now forget. */
  readonly close: readonly string[];
}

/** The server has answered in full, but a row was too long to read. The connection is sound. */
export class OversizedResult extends Error {}

/** Stands for a row that could not be read. */
export const oversizedRow: readonly null[] = [];

function emptyReply(): { -readonly [K in keyof Reply]: Reply[K] } {
  return { rows: [], decoded: [], fields: [], tag: '', parameters: [], suspended: false };
}

const forbidWrites = "SELECT pg_catalog.set_config('transaction_read_only', 'on', true)";

/**
 * One round trip, as a pg `Submittable`. Values pass through as text in both directions, so pg's
 * global type parsers are neither used nor changed.
 *
 * @internal Its declaration would need pg's types, which users don't have.
 */
export class Exchange implements pg.Submittable {
  readonly #reply = emptyReply();
  #complete = false;
  #oversized = false;
  #copy: CopyIn | undefined;
  #submitted = false;

  constructor(
    private readonly request: Request,
    private readonly preparation: Preparation,
    private readonly resolve: (reply: Reply) => void,
    private readonly reject: (error: Error) => void,
  ) {}

  /** Whether the server may have got all that it needs to carry the request out. */
  get isSent(): boolean {
    return this.#submitted && (this.#copy?.isSent ?? true);
  }

  submit(connection: pg.Connection): void {
    this.#submitted = true;
    const wire = connection as unknown as Wire;
    const { text, values, describe, describeOnly, portal, readOnly, before } = this.request;
    if (!values) {
      wire.query(before ? [...before, text].join('; ') : text);
      return;
    }
    const { name, prepared, close } = this.preparation;
    wire.stream.cork();
    for (const stale of close) wire.close({ type: 'S', name: stale });
    for (const first of [readOnly && forbidWrites, ...(before ?? [])]) {
      if (!first) continue;
      // Everything before a Sync is one transaction, so this holds for what follows and no longer.
      wire.parse({ name: '', text: first });
      wire.bind({ statement: '', values: [] });
      wire.execute();
    }
    if (describeOnly) {
      // pg does not pass this message on to a Submittable.
      wire.removeAllListeners('parameterDescription');
      wire.on('parameterDescription', ({ dataTypeIDs }) => {
        this.#reply.parameters = dataTypeIDs;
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
    this.#reply.fields = message.fields;
  }

  handleDataRow(message: { fields: TextRow }): void {
    this.#beginStatement();
    const { decode, discardRows } = this.request;
    const { rows, decoded } = this.#reply;
    if (discardRows) return;
    this.#oversized ||= message.fields === oversizedRow;
    if (this.#oversized) return;
    try {
      if (decode && rows.length === 0) return void decoded.push(decode(message.fields));
    } catch {
      // Thrown from here, it would be taken for a fault of the connection.
    }
    rows.push(message.fields);
  }

  handleCommandComplete(message: { text: string }): void {
    this.#beginStatement();
    this.#reply.tag = message.text;
    this.#complete = true;
    this.request.onStatement?.();
  }

  handleCopyInResponse(wire: Wire): void {
    this.#copy = new CopyIn(wire, this.request);
    void this.#copy.send();
  }

  handlePortalSuspended(): void {
    this.#reply.suspended = true;
  }

  handleCopyData(): void {}

  handleEmptyQuery(): void {}

  handleError(error: Error & { position?: string }): void {
    const { before, values } = this.request;
    // In a script, the server counts from the start of `before`.
    const position = before && !values ? Number(error.position) - [...`${before}; `].length : 0;
    if (position > 0) error.position = String(position);
    this.#copy?.refused();
    this.reject(this.#copy?.sourceFailure ?? error);
  }

  handleReadyForQuery(): void {
    if (this.#oversized) this.reject(new OversizedResult());
    else this.resolve(this.#reply);
  }

  #beginStatement(): void {
    if (!this.#complete) return;
    this.#complete = false;
    Object.assign(this.#reply, { rows: [], decoded: [], fields: [] });
  }
}

/** The rows of a reply to a request with `decode`. A row that failed is decoded again, to throw with the caller's stack. */
export function decodedRows<Row>({ decoded, rows }: Reply, decode: (row: TextRow) => Row): Row[] {
  return rows.length === 0
    ? (decoded as Row[])
    : [...(decoded as Row[]), ...rows.map((row) => decode(row))];
}

/** The number at the end of a tag. */
export function rowsAffected({ tag }: Reply): number {
  return Number(tag.slice(tag.lastIndexOf(' ') + 1)) || 0;
}
