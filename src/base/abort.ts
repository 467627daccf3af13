import { PoiError } from './errors.js';

/** How long a server gets to answer once a limit has passed, before poi closes its connection. */
export const gracePeriod = 1000;

export function abortedBy(signal: AbortSignal): PoiError {
  return new PoiError('aborted', 'The operation was aborted by its signal.', {
    cause: signal.reason,
  });
}

/** Calls `listener` once the signal has aborted, at once if it already has. Returns the end of the watch. */
export function onAbort(
  signal: AbortSignal | undefined,
  listener: (signal: AbortSignal) => void,
): () => void {
  if (!signal) return () => {};
  const call = () => listener(signal);
  if (signal.aborted) call();
  else signal.addEventListener('abort', call);
  return () => signal.removeEventListener('abort', call);
}

/** As `onAbort`, but some milliseconds later. */
export function afterAbort(
  signal: AbortSignal | undefined,
  delay: number,
  listener: () => void,
): () => void {
  let timer: NodeJS.Timeout | undefined;
  const stop = onAbort(signal, () => {
    timer = setTimeout(listener, delay);
  });
  return () => {
    stop();
    clearTimeout(timer);
  };
}

/** Waits for `work`, unless the signal aborts first. The work itself goes on. */
export async function unlessAborted<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
): Promise<T> {
  let stop = () => {};
  const aborted = new Promise<undefined>((resolve) => {
    stop = onAbort(signal, () => resolve(undefined));
  });
  const done = await Promise.race([work.then((result) => ({ result })), aborted]).finally(stop);
  if (done) return done.result;
  throw abortedBy(signal as AbortSignal);
}
