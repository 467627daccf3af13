import { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import pg from 'pg';
import { PoiError, systemCodeOf } from '../../base/errors.js';
import { maxTextLength, textLimit } from '../../values/limits.js';
import { oversizedRow, type Request } from './exchange.js';

/** What pg's connection has beyond its declared types. Each call starts a parser on the stream. */
interface Listening {
  attachListeners(stream: EventEmitter): void;
}

/** A message starts with a byte for its kind and four for its length, which counts those four. */
const headerSize = 5;
const [dataRow, errorResponse] = [68, 69];

/**
 * pg's parser throws for a text that is too long for a string, and does so in the socket's
 * handler, which ends the process. This skips such a message, and keeps the connection in step.
 * Call it before connecting.
 *
 * @internal Its declaration would need pg's types, which users don't have.
 */
export function skipOversizedMessages(connection: pg.Connection): void {
  const listening = connection as unknown as Listening;
  const attach = listening.attachListeners;
  const newParser = () => {
    const input = new EventEmitter();
    attach.call(connection, input);
    return input;
  };

  listening.attachListeners = (stream) => {
    let parser = newParser();
    const feed = splitAfterOversized((bytes, oversizedKind) => {
      try {
        parser.emit('data', bytes);
      } catch (error) {
        if (oversizedKind === undefined || systemCodeOf(error) !== 'ERR_STRING_TOO_LONG')
          throw error;
        // The old one would try the same message again.
        parser = newParser();
        if (oversizedKind === dataRow) connection.emit('dataRow', { fields: oversizedRow });
        if (oversizedKind === errorResponse) connection.emit('errorMessage', unreadableError());
      }
    });
    stream.on('data', (chunk: Buffer) => {
      try {
        feed(chunk);
      } catch (error) {
        // Such as no memory for the message. The queries then fail with `connection_lost`.
        (stream as Duplex).destroy(error as Error);
      }
    });
  };
}

/** Passes chunks on, cut wherever a message ends that is longer than a string can be. */
function splitAfterOversized(
  pass: (bytes: Buffer, oversizedKind?: number) => void,
): (chunk: Buffer) => void {
  let kind = 0;
  let length = 0;
  let headerRead = 0;
  let bodyLeft = 0;
  return (chunk) => {
    let passed = 0;
    for (let at = 0; at < chunk.length; ) {
      if (headerRead < headerSize) {
        const byte = chunk[at++] as number;
        if (headerRead++ === 0) [kind, length] = [byte, 0];
        else length = length * 256 + byte;
        if (headerRead < headerSize) continue;
        bodyLeft = Math.max(0, length - 4);
      }
      const taken = Math.min(bodyLeft, chunk.length - at);
      at += taken;
      bodyLeft -= taken;
      if (bodyLeft > 0) break;
      headerRead = 0;
      if (length <= maxTextLength) continue;
      pass(chunk.subarray(passed, at), kind);
      passed = at;
    }
    if (passed < chunk.length) pass(passed === 0 ? chunk : chunk.subarray(passed));
  };
}

/** An error can quote the value that caused it. 54000 is `program_limit_exceeded`. */
function unreadableError(): pg.DatabaseError {
  const message = `the statement failed, and the server's message is longer than ${textLimit}`;
  return Object.assign(new pg.DatabaseError(message, 0, 'error'), { code: '54000' });
}

export function resultTooLarge(): PoiError {
  return new PoiError(
    'value_too_large',
    `A value in the result is longer than ${textLimit}. The rows of a loaded relation count as one value.\n` +
      'Leave that column out, or read it in parts with substring(). ' +
      'The statement itself ran: outside a transaction, what it wrote is kept.',
  );
}

/** PostgreSQL hangs up on a longer message. This leaves room for the rest of a Bind message. */
const maxParameterBytes = 2 ** 30 - 128;

export function mustFitOneMessage({ values = [] }: Request): void {
  const sizeBy = (measure: (text: string) => number) =>
    values.reduce((size, text) => size + 6 + (text === null ? 0 : measure(text)), 0);
  // No character takes more than three bytes for each of its UTF-16 units.
  if (sizeBy((text) => text.length * 3) <= maxParameterBytes) return;
  if (sizeBy((text) => Buffer.byteLength(text)) <= maxParameterBytes) return;
  throw new PoiError(
    'value_too_large',
    "The statement's values are together over PostgreSQL's limit of 1 GB. Nothing was sent.\n" +
      'Write fewer rows at a time, or use unvalidated.copy.',
  );
}
