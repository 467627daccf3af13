import { setTimeout as sleep } from 'node:timers/promises';
import { PoiError } from './errors.js';

/** How long a command waits for the server after an interrupt, before it closes its connection. */
export const stopLimit = 5000;

export function interrupted(): PoiError {
  return new PoiError('aborted', 'Interrupted.');
}

/** A sleep that the signal cuts short. */
export async function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(milliseconds, undefined, signal && { signal }).catch(() => {
    throw interrupted();
  });
}
