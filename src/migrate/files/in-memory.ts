import type { Migration, MigrationScript } from './migration.js';

/** In characters. A longer script is read from its file each time, as any other is. */
const longestKept = 4 << 20;

/** A migration whose scripts stay as they were first read, whatever is saved to their files afterwards. */
export function keptInMemory(migration: Migration): Migration {
  const { up, down } = migration;
  return { ...migration, up: readOnce(up), down: down && readOnce(down) };
}

function readOnce(script: MigrationScript): MigrationScript {
  let kept: string[] | undefined;
  let isTooLong = false;
  const read = (): Iterable<string> => {
    if (kept || isTooLong) return kept ?? script.read();
    const pieces: string[] = [];
    let length = 0;
    for (const piece of script.read()) {
      length += piece.length;
      isTooLong = length > longestKept;
      if (isTooLong) return script.read();
      pieces.push(piece);
    }
    kept = pieces;
    return kept;
  };
  return { ...script, read };
}
