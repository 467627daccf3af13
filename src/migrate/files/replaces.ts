// A squashed migration lists those that it replaces, at its top:
//
//   -- poi:replaces 1:9f86d081 2:60303ae2 ..2:fd61a03a 3:a4e624d6
//
// Each is a version and the start of a checksum. `..2` was itself a squash, of all before it.
import { memoize } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { checksumOf } from './checksum.js';
import type { Migration, MigrationScript } from './migration.js';

/** What `squash` names its migration. */
export const squashName = 'squashed';

export interface Replaced {
  readonly version: string;
  /** The first characters of its checksum. */
  readonly checksum: string;
  readonly isSquash: boolean;
}

/** Empty for an ordinary migration. */
export const replacedBy = memoize((script: MigrationScript): Replaced[] => {
  const [head = ''] = script.read();
  const lines = [...head.matchAll(/^-- poi:replaces (.*)$/gm)];
  return lines
    .flatMap(([, words = '']) => words.trim().split(/\s+/))
    .map((word) => {
      const [, dots, version, checksum] = /^(\.\.)?(.+):([\da-f]{8})$/.exec(word) ?? [];
      if (version && checksum)
        return { version: version.replaceAll('%20', ' '), checksum, isSquash: dots !== undefined };
      throw new PoiError(
        'migration_invalid',
        `${script.file} has "${word}" in its poi:replaces list, which is not VERSION:CHECKSUM.\nRestore those lines as \`poi migrate squash\` wrote them.`,
      );
    });
});

export function isSquashed({ up }: Migration): boolean {
  return replacedBy(up).length > 0;
}

/** The directive's lines, for a migration that replaces these. */
export function replacesDirective(migrations: readonly Migration[]): string {
  const all = migrations.flatMap(({ version, up }): Replaced[] => {
    const earlier = replacedBy(up);
    const checksum = checksumOf(up).slice(0, 8);
    return [...earlier, { version, checksum, isSquash: earlier.length > 0 }];
  });
  const words = all.map(
    ({ version, checksum, isSquash }) =>
      `${isSquash ? '..' : ''}${version.replaceAll(' ', '%20')}:${checksum} `,
  );
  const lines = words.join('').match(/\S.{0,82}(?= )|\S+/g) ?? [];
  return lines.map((line) => `-- poi:replaces ${line}\n`).join('');
}
