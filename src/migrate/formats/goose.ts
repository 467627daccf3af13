import { PoiError } from '../../base/errors.js';
import type { Entry } from '../files/entries.js';
import { identityOf } from '../files/migration.js';
import { type Markers, textOf } from '../files/sections.js';
import type { Format, Part } from './format.js';
import { readMarkedFile, withMarkers } from './plain.js';

/** It holds for the up too, so poi never adds it for a down. */
const noTransaction = /^[ \t]*--[ \t]*\+goose[ \t]+no[ \t]+transaction/im;

const markers: Markers = {
  up: '-- +goose Up',
  down: '-- +goose Down',
  pattern: /^[ \t]*--[ \t]*\+goose[ \t]+(up|down)\b(.*)$/i,
  noTransaction: (_options, text) => noTransaction.test(text),
  fileOption: noTransaction,
  // Without these marks goose cuts a function's body at each line that ends in a semicolon.
  downSection: (text) =>
    /\$\w*\$|\bbegin atomic\b/i.test(text)
      ? `-- +goose Down\n-- +goose StatementBegin\n${text}-- +goose StatementEnd\n`
      : `-- +goose Down\n${text}`,
  // StatementEnd ends a statement even where no semicolon does.
  rewrite: (sql) =>
    sql.replace(/^[ \t]*--[ \t]*\+goose[ \t]+StatementEnd\b/gim, (marker, at: number) =>
      sql.slice(0, at).trimEnd().endsWith(';') ? marker : `;${marker}`,
    ),
};

export const goose = {
  read(entry: Entry): Part | undefined {
    const part = readMarkedFile(entry, 'goose', markers);
    if (part && /^[ \t]*--[ \t]*\+goose[ \t]+envsub[ \t]+on/im.test(textOf(entry))) {
      throw new PoiError(
        'migration_invalid',
        `${entry.file} uses goose's ENVSUB, and poi never puts variables into SQL.\nWrite the values into the file.`,
      );
    }
    return part;
  },

  ...withMarkers(markers),

  histories: [
    {
      tool: 'goose',
      table: 'goose_db_version',
      columns: ['version_id', 'is_applied', 'id'],
      otherColumns: ['tstamp'],
      where: "version_id::text <> '0'",
      orderBy: 'id',
      applied(rows, { strays }) {
        const applied = new Set<string>();
        for (const [version, isApplied] of rows)
          applied[isApplied === 't' ? 'add' : 'delete'](version ?? '');
        const inGo = strays
          .filter((name) => name.endsWith('.go'))
          .map((name) => identityOf(name.split('_')[0] ?? ''));
        return [...applied].filter((version) => !inGo.includes(version));
      },
    },
  ],
} satisfies Format;
