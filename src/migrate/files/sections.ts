import { memoize } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { byLikeness } from '../../base/nearest.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import type { Direction } from '../../context/events.js';
import type { LineEdit } from '../../project/editable-file.js';
import { readTextPieces } from '../../project/text-file.js';
import type { Entry } from './entries.js';
import type { MigrationScript } from './migration.js';

/** How a layout marks the two directions within one file. */
export interface Markers extends Readonly<Record<Direction, string>> {
  /** Matches the line that starts a direction. It captures the direction and the rest of the line. */
  readonly pattern: RegExp;
  /** @param options The rest of each marker line of one direction. */
  noTransaction?(options: readonly string[], text: string): boolean;
  /** Turns the layout's own comments into the SQL that they stand for. */
  rewrite?(sql: string): string;
  /** A down with its marker, as the layout's own tool needs it. Default: the marker, then the text. */
  downSection?(text: string, stepwise: boolean): string;
  /** Matches a line that is about the whole file, and so stays when a down is replaced. */
  readonly fileOption?: RegExp;
}

/** A file that may have both directions in it is read whole. */
const largestSingleFile = 256 << 20;

/** Read once, however many layouts look at it. */
export const textOf = memoize(({ path, file }: Entry): string =>
  [...readTextPieces(path, file, largestSingleFile)].join(''),
);

function marksIn(lines: readonly string[], { pattern }: Markers) {
  return lines.flatMap((line, index) => {
    const [, direction, options = ''] = pattern.exec(line) ?? [];
    return direction ? [{ direction: direction.toLowerCase(), options, index }] : [];
  });
}

/** Undefined for a file without these markers. */
export function sectionsOf(
  file: string,
  text: string,
  markers: Markers,
): { up: MigrationScript; down: MigrationScript | undefined } | undefined {
  const lines = text.split('\n');
  const marks = marksIn(lines, markers);
  if (marks.length === 0) return undefined;
  if (!marks.some(({ direction }) => direction === 'down'))
    mustNotMisspellDown(file, lines, markers.down);

  const scriptFor = (direction: Direction): MigrationScript | undefined => {
    const sections = marks.flatMap((mark, at) => {
      // SQL above the first marker belongs to the up script, so that none is ever left out.
      const own = {
        from: at === 0 && direction === 'up' ? 0 : mark.index,
        to: marks[at + 1]?.index ?? lines.length,
        ...mark,
      };
      if (mark.direction === direction) return [own];
      return at === 0 && direction === 'up' ? [{ ...own, to: mark.index, options: '' }] : [];
    });
    if (sections.length === 0) return undefined;
    const texts = sections.map(({ from, to }) => `${lines.slice(from, to).join('\n')}\n`);
    // One section keeps its line numbers. Several are undone last first, as dbmate does.
    const body =
      direction === 'down' && texts.length > 1
        ? texts.toReversed().join(';\n')
        : inPlace(sections, texts);
    const options = sections.map((section) => section.options);
    const marked = markers.noTransaction?.(options, text) ?? false;
    const sql = markers.rewrite?.(body) ?? body;
    return { file, read: () => [sql], sections: texts, noTransaction: marked };
  };
  const up = scriptFor('up');
  return up && { up, down: scriptFor('down') };
}

/** Puts `section` in place of the last down section, and empties any others. */
export function downSectionEdits(
  lines: readonly string[],
  markers: Markers,
  section: string,
): LineEdit[] {
  const marks = marksIn(lines, markers);
  const downs = marks.flatMap(({ direction, index }, at) =>
    direction === 'down' ? [{ from: index, to: marks[at + 1]?.index ?? lines.length }] : [],
  );
  if (downs.length === 0) {
    const gap = lines.at(-1)?.trim() ? '\n' : '';
    return [{ from: lines.length, to: lines.length, text: gap + section }];
  }
  return downs.map(({ from, to }, at) => {
    const kept = lines.slice(from, to).filter((line) => markers.fileOption?.test(line));
    const own = at === downs.length - 1 ? section : `${markers.down}\n`;
    const after = to < lines.length ? [...kept, ''] : kept;
    return { from, to, text: own + after.map((line) => `${line}\n`).join('') };
  });
}

/** With a misspelt marker, the down script would run as part of the up script. */
function mustNotMisspellDown(file: string, lines: readonly string[], marker: string): void {
  const letters = (text: string) => text.toLowerCase().replace(/[^a-z]/g, '');
  const comments = lines.filter((line) => /^\s*--.{0,30}$/.test(line));
  const [nearest] = byLikeness(letters(marker), comments, letters);
  if (!nearest || nearest.distance > 2) return;
  const at = lines.indexOf(nearest.item);
  const rest = lines.slice(at).join('\n');
  if (endOfPreamble(rest) === rest.length) return;
  throw new PoiError(
    'migration_invalid',
    `${file}:${at + 1} looks like a misspelt down marker, so the SQL below it would run as part of the up migration.\nWrite it as \`${marker}\`, or reword the comment.`,
  );
}

/** The gaps become blank lines, with a semicolon in case a section's last statement has none. */
function inPlace(
  sections: readonly { from: number; to: number }[],
  texts: readonly string[],
): string {
  return sections
    .map(
      ({ from }, index) =>
        `${index > 0 ? ';' : ''}${'\n'.repeat(from - (sections[index - 1]?.to ?? 0))}${texts[index]}`,
    )
    .join('');
}
