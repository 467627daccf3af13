import { redact } from '../base/redact.js';
import { countLineEnds } from '../project/text-file.js';

/** SQL in a file, or in a part of one. It is read afresh each time, since it may be very large. */
export interface Script {
  /** The file, as messages name it. */
  readonly file: string;
  /** The file's text, in pieces that end at line ends. Text outside this script is blanked. */
  read(): Iterable<string>;
}

/** Both count from 1, and the column counts code points. */
export interface Place {
  readonly line: number;
  readonly column: number;
}

export const start: Place = { line: 1, column: 1 };

/** The place at the end of a text that starts at the given place. */
export function after({ line, column }: Place, text: string): Place {
  const lastLine = text.slice(text.lastIndexOf('\n') + 1);
  const width = lastLine.length - (lastLine.match(/[\uDC00-\uDFFF]/g)?.length ?? 0);
  return lastLine.length === text.length
    ? { line, column: column + width }
    : { line: line + countLineEnds(text), column: width + 1 };
}

const maxWidth = 120;

/** `file:line:column`, then that line, then a caret under the column. */
export function excerpt(script: Script, place: Place): string {
  const { line, column } = place;
  const { shown, indent } = viewOf(script, place);
  const gutter = ' '.repeat(String(line).length);
  return `  ${script.file}:${line}:${column}\n  ${line} | ${shown}\n  ${gutter} | ${indent}^`;
}

/** A line as `excerpt` shows it, without the indent. */
export function lineOf(script: Script, line: number): string {
  return viewOf(script, { line, column: 1 }).shown.trim();
}

/** The part of a line around a place, with passwords hidden, and the spaces that lead to the place. */
function viewOf(script: Script, { line, column }: Place): { shown: string; indent: string } {
  // The word that marks a password may stand on an earlier line.
  const lines = linesUpTo(script, line);
  const own = lines.pop()?.slice(0, (column + maxWidth) * 2);
  const shownLines = redact([...lines.map((text) => text.slice(-maxWidth)), own].join('\n'));
  const characters = [...shownLines.slice(shownLines.lastIndexOf('\n') + 1)];
  const first = column > maxWidth ? column - maxWidth / 2 : 0;
  const cut = first > 0 ? '...' : '';
  const shown = `${cut}${characters.slice(first, first + maxWidth).join('')}${characters.length > first + maxWidth ? '...' : ''}`;
  const indent = `${cut}${characters.slice(first, column - 1).join('')}`.replace(
    /[^\t]/gu,
    (character) => (isWide(character) ? '  ' : ' '),
  );
  return { shown, indent };
}

function isWide(character: string): boolean {
  return /[\p{Emoji_Presentation}\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}]/u.test(
    character,
  );
}

/** The given line, preceded by up to seven earlier ones. */
function linesUpTo(script: Script, line: number): string[] {
  let skip = line - 1;
  for (const piece of script.read()) {
    const lines = countLineEnds(piece);
    if (skip < lines || !piece.endsWith('\n')) return piece.split('\n', skip + 1).slice(-8);
    skip -= lines;
  }
  return [''];
}
