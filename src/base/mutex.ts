import { abortedBy } from './abort.js';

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

  #wait(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = () => {
        this.#waiters.delete(enter);
        signal?.removeEventListener('abort', abort);
      };
      const enter = () => {
        leave();
        this.#holders++;
        resolve();
      };
      const abort = () => {
        leave();
        if (signal) reject(abortedBy(signal));
      };
      this.#waiters.add(enter);
      if (signal?.aborted) abort();
      else signal?.addEventListener('abort', abort);
    });
  }
}
