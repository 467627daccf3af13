import { abortedBy, onAbort } from './abort.js';

/** Runs one piece of work at a time, in the order of arrival. */
export class Mutex {
  readonly #waiters = new Set<() => void>();
  #holders = 0;

  get locked(): boolean {
    return this.#holders > 0;
  }

  /** If the mutex is free, `work` starts synchronously. The signal ends only the wait for it. */
  async run<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    if (this.locked) await this.#wait(signal);
    else this.#holders++;
    try {
      return await work();
    } finally {
      if (--this.#holders === 0) this.admitNext();
    }
  }

  /** Starts the first waiter, even beside a holder. That breaks a deadlock between the two. */
  admitNext(): void {
    const [next] = this.#waiters;
    next?.();
  }

  async #wait(signal: AbortSignal | undefined): Promise<void> {
    if (signal?.aborted) throw abortedBy(signal);
    return await new Promise((resolve, reject) => {
      const enter = () => {
        this.#waiters.delete(enter);
        stopWatching();
        this.#holders++;
        resolve();
      };
      const stopWatching = onAbort(signal, (aborted) => {
        this.#waiters.delete(enter);
        reject(abortedBy(aborted));
      });
      this.#waiters.add(enter);
    });
  }
}
