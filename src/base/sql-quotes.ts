import { endOfBlockComment, endOfPreamble } from './sql-comments.js';

const letter = 'a-zA-Z_\\x80-\\uffff';
const openers = `[;"'\\\\]|--|/\\*|(?<![${letter}\\d$])(?:[eE]'|\\$(?:[${letter}][${letter}\\d]*)?\\$)`;

/**
 * The index of each semicolon outside quotes, comments and psql commands. These are the places
 * where a statement can end. Whether one does is for the parser to say.
 */
export function* semicolonsIn(text: string): Generator<number, void> {
  for (const { opener, at } of openersIn(text)) if (opener === ';') yield at;
}

/** The texts between those semicolons, without the comments before them. Some may be empty. */
export function statementsIn(text: string): string[] {
  return [...semicolonsIn(text), text.length].map((end, index, ends) => {
    const statement = text.slice((ends[index - 1] ?? -1) + 1, end);
    return statement.slice(endOfPreamble(statement));
  });
}

/** The `--` comments of a text, each with its index. */
export function* remarksIn(text: string): Generator<{ text: string; at: number }, void> {
  for (const { opener, at, end } of openersIn(text))
    if (opener === '--') yield { text: text.slice(at, end).trimEnd(), at };
}

/** The text with `change` made to each part that is outside its string constants. */
export function outsideStrings(text: string, change: (part: string) => string): string {
  // Most statements have none.
  if (!/'|\$\D/.test(text)) return change(text);
  let result = '';
  let from = 0;
  for (const { opener, at, end } of openersIn(text)) {
    if (!/['$]$/.test(opener)) continue;
    result += change(text.slice(from, at)) + text.slice(at, end);
    from = end;
  }
  return result + change(text.slice(from));
}

/** Each semicolon, and each quote, comment or psql command that is not inside another. */
function* openersIn(text: string): Generator<{ opener: string; at: number; end: number }, void> {
  const next = new RegExp(openers, 'g');
  for (let found = next.exec(text); found; found = next.exec(text)) {
    const [opener] = found;
    if (opener !== ';') next.lastIndex = endOf(opener, text, next.lastIndex) ?? text.length;
    yield { opener, at: found.index, end: next.lastIndex };
  }
}

/** Undefined if it is never closed. A doubled quote reads as two strings, which comes to the same. */
function endOf(opener: string, text: string, from: number): number | undefined {
  if (opener === '/*') return endOfBlockComment(text, from);
  if (opener === "e'" || opener === "E'") return endOfEscapeString(text, from);
  if (opener === '--') return endOfRemark(text, from);
  const closer = opener === '\\' ? '\n' : opener;
  const at = text.indexOf(closer, from);
  return at === -1 ? undefined : at + closer.length;
}

/** To PostgreSQL a lone CR ends one too. */
function endOfRemark(text: string, from: number): number | undefined {
  const next = /[\n\r]/g;
  next.lastIndex = from;
  return next.test(text) ? next.lastIndex : undefined;
}

function endOfEscapeString(text: string, from: number): number | undefined {
  const next = /\\.|''|'/gs;
  next.lastIndex = from;
  for (let found = next.exec(text); found; found = next.exec(text))
    if (found[0] === "'") return next.lastIndex;
  return undefined;
}
