import { Mutex } from '../../base/mutex.js';
import type { Session } from './session.js';

/**
 * A part of a transaction that has the connection to itself, such as the read and the write of one
 * update. A row lock can't do that job: it does not hold off its own transaction.
 */
export class Section {
  readonly session: Session;
  /** The section that spans the whole transaction or savepoint. */
  readonly root: Section;
  #open = true;
  readonly #parent: Section | undefined;
  readonly #depth: number;
  readonly #mutex = new Mutex();
  #waiting = 0;
  #stopWatching: (() => void) | undefined;

  constructor(session: Session, parent?: Section) {
    this.session = session;
    this.root = parent?.root ?? this;
    this.#parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
  }

  get open(): boolean {
    return this.#open;
  }

  close(): void {
    this.#open = false;
    this.session.callers.forget(this);
  }

  /** Whether a section inside this one has the connection. */
  get busy(): boolean {
    return this.#mutex.locked;
  }

  /** Whether further sections are waiting for that one. */
  get hasQueue(): boolean {
    return this.#waiting > 1;
  }

  /**
   * The section that a call belongs to. A hook may use the outer `tx` in place of the one that it
   * was given, and must not then wait for the write that is waiting for the hook.
   */
  ofCaller(): Section {
    if (!this.open && this.#parent) return this.#parent.ofCaller();
    if (!this.busy) return this;
    const inner = this.session.callers.current().find(({ root }) => root === this.root);
    return inner && inner.#depth > this.#depth ? inner : this;
  }

  /** Runs `work` in a new section inside this one, once earlier ones have ended. */
  async exclusively<T>(work: (inner: Section) => Promise<T>, signal?: AbortSignal): Promise<T> {
    // A hook may still be waiting for us by a way that loses its async context, such as a queue.
    if (this.busy) this.#stopWatching ??= this.session.onIdle(() => this.#mutex.admitNext());
    const inner = new Section(this.session, this);
    this.#waiting++;
    try {
      return await this.#mutex.run(() => inner.#perform(work), signal);
    } finally {
      if (--this.#waiting === 0) {
        this.#stopWatching?.();
        this.#stopWatching = undefined;
      }
    }
  }

  async #perform<T>(work: (section: Section) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      this.close();
      // A write that a hook started and did not await must still have the connection to itself.
      if (this.busy) await this.exclusively(async () => {});
    }
  }
}
