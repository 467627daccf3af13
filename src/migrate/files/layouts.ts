import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readText, readTextPieces } from '../../project/text-file.js';
import type { Direction, Half, Layout } from './migration.js';
import { readSections } from './sections.js';

const largestFile = 4 * 2 ** 30;

/** A file with both directions in it is read whole. */
const largestSingleFile = 256 << 20;

/** An entry of the migrations folder. */
export interface Entry {
  readonly name: string;
  readonly path: string;
  /** As messages name it. */
  readonly file: string;
  readonly isFolder: boolean;
}

/** What one entry gives to a migration: one direction, or both. */
export interface Part extends Partial<Record<Direction, Half | undefined>> {
  readonly entry: Entry;
  readonly layout: Layout;
  readonly version: string;
  readonly name: string;
  /** A numbered .sql file without markers, which only node-pg-migrate takes for a migration. */
  readonly unmarked?: boolean;
}

/** Undefined for an entry that no layout knows. */
export function recognise(entry: Entry): Part | undefined {
  return entry.isFolder
    ? inFolder(entry)
    : (asPair(entry) ?? asFlyway(entry) ?? asSingleFile(entry));
}

function wholeFile({ path, file }: Pick<Entry, 'path' | 'file'>, noTransaction = false): Half {
  return { file, noTransaction, read: () => readTextPieces(path, file, largestFile) };
}

function asPair(entry: Entry): Part | undefined {
  const found = /^(?<version>\d+)(?:[_-](?<name>.*))?\.(?:(?<up>up)|down)\.sql$/is.exec(entry.name);
  const { version, name = '', up } = found?.groups ?? {};
  if (!version) return undefined;
  const half = wholeFile(entry);
  return {
    entry,
    layout: 'pairs',
    version,
    name,
    up: up ? half : undefined,
    down: up ? undefined : half,
  };
}

function asFlyway(entry: Entry): Part | undefined {
  const [, prefix, digits, name = ''] =
    /^(?:([VU])(\d+(?:[._]\d+)*)|R)(?:__(.*))?\.sql$/s.exec(entry.name) ?? [];
  if (!prefix && !name) return undefined;
  const settings = `${entry.path}.conf`;
  const noTransaction =
    existsSync(settings) &&
    /^\s*executeInTransaction\s*=\s*false/im.test(readText(settings, `${entry.file}.conf`));
  const version = digits?.replaceAll('_', '.') ?? `R__${name}`;
  return {
    entry,
    layout: 'flyway',
    version,
    name,
    [prefix === 'U' ? 'down' : 'up']: wholeFile(entry, noTransaction),
  };
}

function asSingleFile(entry: Entry): Part | undefined {
  const [, version, name = ''] = /^(\d+)(?:[_-](.*))?\.sql$/is.exec(entry.name) ?? [];
  if (!version) return undefined;
  const sections = readSections(
    entry.file,
    [...readTextPieces(entry.path, entry.file, largestSingleFile)].join(''),
  );
  return {
    entry,
    version,
    name,
    ...(sections ?? { layout: 'node-pg-migrate', up: wholeFile(entry), unmarked: true }),
  };
}

function inFolder(entry: Entry): Part | undefined {
  const inside = (name: string) => {
    const path = join(entry.path, name);
    return existsSync(path) ? { path, file: `${entry.file}/${name}` } : undefined;
  };
  const metadata = inside('metadata.toml');
  const noTransaction =
    metadata && /^\s*run_in_transaction\s*=\s*false/m.test(readText(metadata.path, metadata.file));
  const [prisma, diesel, down] = ['migration.sql', 'up.sql', 'down.sql'].map((name) => {
    const found = inside(name);
    return found && wholeFile(found, noTransaction);
  });
  const [prefix = '', ...rest] = entry.name.split('_');
  const name = rest.join('_');
  if (prisma) return { entry, layout: 'prisma', version: entry.name, name, up: prisma, down };
  return diesel && /^\d/.test(prefix)
    ? { entry, layout: 'diesel', version: prefix.replaceAll('-', ''), name, up: diesel, down }
    : undefined;
}
