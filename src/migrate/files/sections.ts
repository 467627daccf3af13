import { PoiError } from '../../base/errors.js';
import { byLikeness } from '../../base/nearest.js';
import { endOfPreamble } from '../../sqltext/comments.js';
import type { Direction, Half, Layout } from './migration.js';

/** The lines that start a direction, in the layouts that keep both in one file. */
const markers = {
  dbmate: /^[ \t]*--[ \t]*migrate:(up|down)\b(.*)$/i,
  goose: /^[ \t]*--[ \t]*\+goose[ \t]+(up|down)\b(.*)$/i,
  'node-pg-migrate': /^[ \t]*--[ \t-]*(up|down)[ \t]+migration\b(.*)$/i,
} satisfies Partial<Record<Layout, RegExp>>;

type SingleFileLayout = keyof typeof markers;

const downMarkers: Record<SingleFileLayout, string> = {
  dbmate: '-- migrate:down',
  goose: '-- +goose Down',
  'node-pg-migrate': '-- Down Migration',
};

export interface Sections {
  readonly layout: SingleFileLayout;
  readonly up: Half;
  readonly down: Half | undefined;
}

/** Undefined for a file with no markers. */
export function readSections(file: string, text: string): Sections | undefined {
  const lines = text.split('\n');
  const layouts = Object.keys(markers) as SingleFileLayout[];
  const layout = layouts.find((candidate) => lines.some((line) => markers[candidate].test(line)));
  if (!layout) return undefined;

  const marks = lines.flatMap((line, index) => {
    const [, direction, options = ''] = markers[layout].exec(line) ?? [];
    return direction ? [{ direction: direction.toLowerCase(), options, index }] : [];
  });
  if (layout === 'goose' && /^[ \t]*--[ \t]*\+goose[ \t]+envsub[ \t]+on/im.test(text)) {
    throw new PoiError(
      'migration_invalid',
      `${file} uses goose's ENVSUB, and poi never puts variables into SQL.\nWrite the values into the file.`,
    );
  }
  if (!marks.some(({ direction }) => direction === 'down'))
    mustNotMisspellDown(file, lines, downMarkers[layout]);

  const half = (direction: Direction): Half | undefined => {
    const sections = marks.flatMap((mark, at) => {
      // What stands above the first marker belongs to the way up, so that no SQL is ever left out.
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
    const marked =
      layout === 'goose'
        ? /^[ \t]*--[ \t]*\+goose[ \t]+no[ \t]+transaction/im.test(text)
        : sections.some(({ options }) => /\btransaction:false\b/.test(options));
    const sql = layout === 'goose' ? withStatementsEnded(body) : body;
    return { file, read: () => [sql], sections: texts, noTransaction: marked };
  };
  const up = half('up');
  return up && { layout, up, down: half('down') };
}

/** Under a misspelt marker, the way down would run as the end of the way up. */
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
    `${file}:${at + 1} is almost the marker of the way down, so the SQL below it would run on the way up.\nWrite it as \`${marker}\`, or reword the comment.`,
  );
}

/** goose's StatementEnd ends a statement even where no semicolon does. */
function withStatementsEnded(sql: string): string {
  return sql.replace(/^[ \t]*--[ \t]*\+goose[ \t]+StatementEnd\b/gim, (marker, at: number) =>
    sql.slice(0, at).trimEnd().endsWith(';') ? marker : `;${marker}`,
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
