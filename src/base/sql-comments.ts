/** Where the comments and spaces that a text begins with end: at its first token, or its length. */
export function endOfPreamble(text: string): number {
  const next = /[ \t\n\r\f\v;]*(--[^\n\r]*|\/\*)?/y;
  for (let end = 0; ; ) {
    next.lastIndex = end;
    const [whole = '', comment] = next.exec(text) ?? [];
    end += whole.length;
    if (comment === undefined) return end;
    if (comment !== '/*') continue;
    const closed = endOfBlockComment(text, end);
    // One that never closes is the server's to report.
    if (closed === undefined) return end - 2;
    end = closed;
  }
}

/** Block comments nest. */
export function endOfBlockComment(text: string, from: number): number | undefined {
  const marker = /\/\*|\*\//g;
  marker.lastIndex = from;
  for (let depth = 1; depth > 0; ) {
    const found = marker.exec(text);
    if (!found) return undefined;
    depth += found[0] === '/*' ? 1 : -1;
  }
  return marker.lastIndex;
}
