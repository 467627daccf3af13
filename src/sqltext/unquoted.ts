import { endOfBlockComment } from './comments.js';

const letter = 'a-zA-Z_\\x80-\\uffff';
const openers = `[;"'\\\\]|--|/\\*|(?<![${letter}\\d$])(?:[eE]'|\\$(?:[${letter}][${letter}\\d]*)?\\$)`;

/**
 * The index of each semicolon outside quotes, comments and psql commands. These are the places
 * where a statement can end. Whether one does is for the parser to say.
 */
export function* semicolonsIn(text: string): Generator<number, void> {
  const next = new RegExp(openers, 'g');
  for (let found = next.exec(text); found; found = next.exec(text)) {
    if (found[0] === ';') yield found.index;
    else next.lastIndex = endOf(found[0], text, next.lastIndex) ?? text.length;
  }
}

/** Undefined if it is never closed. A doubled quote reads as two strings, which comes to the same. */
function endOf(opener: string, text: string, from: number): number | undefined {
  if (opener === '/*') return endOfBlockComment(text, from);
  if (opener === "e'" || opener === "E'") return endOfEscapeString(text, from);
  const closer = opener === '--' || opener === '\\' ? '\n' : opener;
  const at = text.indexOf(closer, from);
  return at === -1 ? undefined : at + closer.length;
}

function endOfEscapeString(text: string, from: number): number | undefined {
  const next = /\\.|''|'/gs;
  next.lastIndex = from;
  for (let found = next.exec(text); found; found = next.exec(text))
    if (found[0] === "'") return next.lastIndex;
  return undefined;
}
