import { readText } from '../../project/text-file.js';
import { type Entry, findFile, wholeFile } from '../files/entries.js';
import { nextTextVersion } from '../scaffold/versions.js';
import type { Format, Part } from './format.js';
import { firstColumn } from './history-format.js';

/** A migration that is a folder, PREFIX_name, with its up file and perhaps a down.sql. */
export function readFolderOfFiles(
  entry: Entry,
  upFile: string,
): Pick<Part, 'name' | 'up' | 'down'> | undefined {
  const up = entry.isFolder ? findFile(entry, upFile) : undefined;
  if (!up) return undefined;
  const [down, metadata] = [findFile(entry, 'down.sql'), findFile(entry, 'metadata.toml')];
  const noTransaction =
    metadata && /^\s*run_in_transaction\s*=\s*false/m.test(readText(metadata.path, metadata.file));
  return {
    name: entry.name.split('_').slice(1).join('_'),
    up: wholeFile(up, noTransaction),
    down: down && wholeFile(down, noTransaction),
  };
}

export function downFileInside(entry: string): string {
  return `${entry}/down.sql`;
}

export const diesel = {
  read(entry: Entry): Part | undefined {
    const version = /^\d[^_]*/.exec(entry.name)?.[0].replaceAll('-', '');
    const files = version ? readFolderOfFiles(entry, 'up.sql') : undefined;
    return version && files ? { ...files, layout: 'diesel', version } : undefined;
  },

  downFile: downFileInside,

  nextVersion: nextTextVersion,

  scaffold({ version, name, up, down }) {
    const folder = `${version.replace(/^(\d{4})(\d\d)(\d\d)/, '$1-$2-$3-')}_${name}`;
    return { files: { [`${folder}/up.sql`]: up, [`${folder}/down.sql`]: down } };
  },

  histories: [
    {
      tool: 'Diesel',
      table: '__diesel_schema_migrations',
      columns: ['version', 'run_on'],
      orderBy: 'run_on, version',
      applied: firstColumn,
    },
  ],
} satisfies Format;
