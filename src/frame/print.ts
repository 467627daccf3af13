import { counted } from '../base/words.js';
import { cellText } from './cells.js';
import type { ColumnArrays } from './columns.js';

const maxRows = 20;
const maxCellWidth = 40;

/** A table for a terminal. A long frame shows its first and its last rows. */
export function formatTable(columns: ColumnArrays, length: number): string {
  const cut = length > maxRows;
  const positions = Array.from({ length: Math.min(length, maxRows) }, (_, index) =>
    cut && index >= maxRows / 2 ? length - maxRows + index : index,
  );
  const blocks = Array.from(columns, ([name, values]) => {
    const cells = positions.map((position) => shortened(cellText(values[position])));
    const numeric = cells.every((cell) => /^(null|-?\d[\d.]*(e[+-]\d+)?)$/.test(cell));
    if (cut) cells.splice(maxRows / 2, 0, '…');
    const heading = shortened(name);
    const width = Math.max(...[heading, ...cells].map(widthOf));
    return [heading, '-'.repeat(width), ...cells].map((cell) => {
      const padding = ' '.repeat(width - widthOf(cell));
      return numeric ? padding + cell : cell + padding;
    });
  });
  const lines = (blocks[0] ?? []).map((_, index) =>
    blocks
      .map((block) => block[index])
      .join('  ')
      .trimEnd(),
  );
  return [...lines, `(${counted(length, 'row')})`].join('\n');
}

/** A cell on one line, cut to the maximum width, and without control characters. */
function shortened(text: string): string {
  const letters = [
    ...text
      .slice(0, maxCellWidth * 2 + 2)
      .replace(/\r?\n/g, '\\n')
      .replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, ' '),
  ];
  return (
    letters.length > maxCellWidth ? [...letters.slice(0, maxCellWidth - 1), '…'] : letters
  ).join('');
}

const wide = /[\p{sc=Han}\p{sc=Hangul}\u3000-\u30ff\uff01-\uff60\p{Emoji_Presentation}]/gu;

function widthOf(text: string): number {
  return [...text.replace(/[\p{Mn}\p{Cf}]/gu, '').replace(wide, '  ')].length;
}
