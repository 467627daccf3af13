import { memoize } from './collections.js';
import { PoiError } from './errors.js';

/** How long a server gets to answer once a limit has passed, before poi closes its connection. */
export const gracePeriod = 1000;

export function abortedBy(signal: AbortSignal): PoiError {
  return new PoiError('aborted', 'The operation was aborted by its signal.', {
    cause: signal.reason,
  });
}

/** Node warns at a signal's eleventh listener, and many calls may share one signal. So they share one listener. */
const listenersOf = memoize((_signal: AbortSignal) => new Set<() => void>());

function dispatch(this: AbortSignal): void {
  for (const listener of listenersOf(this)) listener();
}

/** Calls `listener` when the signal aborts, or at once if it has. Returns a function that unsubscribes. */
export function onAbort(
  signal: AbortSignal | undefined,
  listener: (signal: AbortSignal) => void,
): () => void {
  if (!signal) return () => {};
  const call = () => listener(signal);
  const listeners = listenersOf(signal).add(call);
  if (signal.aborted) call();
  else signal.addEventListener('abort', dispatch);
  return () => {
    listeners.delete(call);
    if (listeners.size === 0) signal.removeEventListener('abort', dispatch);
  };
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
