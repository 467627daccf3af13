import { AsyncLocalStorage } from 'node:async_hooks';
import type { Section } from './section.js';

const storage = new AsyncLocalStorage<readonly Section[]>();
const tracked = new Set<Section>();

/** Knows inside which transactions the running code was called, also where it does not use their `tx`. */
export const callers = {
  /** The open sections whose callbacks led here, innermost first. */
  current(): readonly Section[] {
    return storage.getStore()?.filter(({ open }) => open) ?? [];
  },

  /** Runs a user's callback as a part of a section. */
  within<T>(section: Section, work: () => T): T {
    if (!section.open) return work();
    tracked.add(section);
    return storage.run([section, ...callers.current()], work);
  },

  forget(section: Section): void {
    // Before Node 24, every promise of the process costs more while a storage is enabled.
    if (tracked.delete(section) && tracked.size === 0) storage.disable();
  },
};
