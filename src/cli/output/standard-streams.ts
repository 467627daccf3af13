import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { messageOf, systemCodeOf } from '../../base/errors.js';
import { printError } from './terminal.js';

let outputFailed = false;

/** Whether a write to standard output has failed, which has then been reported. */
export const hasOutputFailed = (): boolean => outputFailed;

/**
 * Makes a failed write end the command with status 1. The command runs on until then: a full disk
 * under its log must not stop a migration half-way.
 */
export function watchStandardStreams(): void {
  for (const stream of [process.stdout, process.stderr]) {
    completeShortWrites(stream);
    stream.on('error', (error) => {
      // The reader, such as `head`, has closed the pipe. That is no failure.
      if (systemCodeOf(error) === 'EPIPE') return;
      process.exitCode ||= 1;
      if (stream !== process.stdout || outputFailed) return;
      outputFailed = true;
      printError(
        `Can't write to standard output, so the output is incomplete: ${messageOf(error)}`,
      );
    });
  }
}

/**
 * For a file or a device, Node makes one write call per chunk, and silently drops the rest of a
 * partial write.
 */
function completeShortWrites(stream: Writable & { readonly fd: number }): void {
  if (stream instanceof Socket || stream.fd === undefined) return;
  stream._write = (chunk: Buffer, _encoding, done) => {
    try {
      writeFileSync(stream.fd, chunk);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}
