const millisecondsIn: Record<string, number> = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 };

/** The most that PostgreSQL's timeouts and JavaScript's timers accept. */
const longest = 2 ** 31 - 1;

/** Milliseconds in `500ms`, `2s`, `1min` or `0`; undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  if (text.trim() === '0') return 0;
  const [, amount, unit = ''] = /^\s*(\d+(?:\.\d+)?)\s*(ms|s|min|h)\s*$/i.exec(text) ?? [];
  const milliseconds = Math.ceil(Number(amount) * (millisecondsIn[unit.toLowerCase()] ?? NaN));
  return milliseconds <= longest ? milliseconds : undefined;
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)} ms`;
  if (milliseconds < 120_000) return `${Number((milliseconds / 1000).toFixed(1))} s`;
  return `${Math.round(milliseconds / 60_000)} min`;
}

/** A pause that doubles with each attempt, jittered so that rivals drift apart. */
export function backoff(attempt: number, first: number, cap: number): number {
  return Math.min(cap, first * 2 ** (attempt - 1)) * (0.5 + Math.random() / 2);
}
