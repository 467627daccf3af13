import { vi } from 'vitest';

/** Waits for a condition to hold, and returns its value. */
export function until<T>(condition: () => T | Promise<T>) {
  return vi.waitUntil(condition, { timeout: 60_000, interval: 20 });
}
