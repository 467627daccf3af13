import { PoiError } from '../../base/errors.js';
import type { Direction, Half, Layout } from './migration.js';

/** The lines that start a direction, in the layouts that keep both in one file. */
const markers = {
  dbmate: /^[ \t]*--[ \t]*migrate:(up|down)\b(.*)$/i,
  goose: /^[ \t]*--[ \t]*\+goose[ \t]+(up|down)\b(.*)$/i,
  'node-pg-migrate': /^[ \t]*--[ \t-]*(up|down)[ \t]+migration\b(.*)$/i,
} satisfies Partial<Record<Layout, RegExp>>;

type SingleFileLayout = keyof typeof markers;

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
    return { file, read: () => [body], sections: texts, noTransaction: marked };
  };
  const up = half('up');
  return up && { layout, up, down: half('down') };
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
