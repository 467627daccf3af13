/** The comments and spaces that a text begins with. */
export interface Preamble {
  /** Where the first token is, or the text's length. */
  readonly end: number;
  /** The `--` comments, each with its index. */
  readonly remarks: readonly { readonly text: string; readonly at: number }[];
}

export function preambleOf(text: string): Preamble {
  const remarks: { text: string; at: number }[] = [];
  const next = /[ \t\n\r\f\v;]*(--[^\n\r]*|\/\*)?/y;
  for (let end = 0; ; ) {
    next.lastIndex = end;
    const [whole = '', comment] = next.exec(text) ?? [];
    end += whole.length;
    if (comment === undefined) return { end, remarks };
    if (comment !== '/*') {
      remarks.push({ text: comment, at: end - comment.length });
      continue;
    }
    const closed = endOfBlockComment(text, end);
    // One that never closes is the server's to report.
    if (closed === undefined) return { end: end - 2, remarks };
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
