import type { Wire } from './wire.js';

export type CopySource = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

/** Carries what the source of a COPY threw, which is no fault of the connection. */
export class SourceFailure extends Error {}

/** How many bytes are sent before yielding to the event loop, so that an error from the server is read. */
const bytesPerTurn = 1 << 20;

/** Sends one COPY's data, with backpressure. */
export class CopyIn {
  sourceFailure: SourceFailure | undefined;
  /** The server has been told that the data is complete. */
  isSent = false;
  readonly #wire: Wire;
  readonly #source: CopySource | undefined;
  readonly #extendedProtocol: boolean;
  #ended = false;
  #resume: (() => void) | undefined;

  constructor(
    wire: Wire,
    { copyFrom, values }: { readonly copyFrom?: CopySource; readonly values?: unknown },
  ) {
    this.#wire = wire;
    this.#source = copyFrom;
    this.#extendedProtocol = values !== undefined;
  }

  async send(): Promise<void> {
    const wire = this.#wire;
    let bytesSinceYield = 0;
    try {
      for await (const chunk of this.#source ?? []) {
        if (this.#ended) return;
        wire.sendCopyFromChunk(Buffer.from(chunk));
        bytesSinceYield += chunk.length;
        if (!wire.stream.writableNeedDrain && bytesSinceYield < bytesPerTurn) continue;
        bytesSinceYield = 0;
        await new Promise<void>((resume) => {
          this.#resume = resume;
          if (wire.stream.writableNeedDrain) wire.stream.once('drain', resume);
          else setImmediate(resume);
        });
      }
    } catch (cause) {
      this.sourceFailure = new SourceFailure('', { cause });
    }
    if (this.#ended) return;
    this.isSent = this.#source !== undefined && !this.sourceFailure;
    if (this.isSent) wire.endCopyFrom();
    else wire.sendCopyFail('there is no data to copy');
    this.#end();
  }

  /** From here on the connection is another request's, and nothing more may be sent. */
  refused(): void {
    if (!this.#ended) this.#end();
    this.#resume?.();
  }

  #end(): void {
    this.#ended = true;
    // The server ignores a Sync that arrives during COPY, so it needs another.
    if (this.#extendedProtocol) this.#wire.sync();
  }
}
