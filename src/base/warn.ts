const warned = new Set<string>();

/** A process warning, given once for each text. It is for what a correct program could also do. */
export function warnOnce(code: string, message: string, detail: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  globalThis.process?.emitWarning?.(message, { type: 'PoiWarning', code, detail });
}
