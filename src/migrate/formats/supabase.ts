import { byFileName } from '../files/order.js';
import type { Format } from './format.js';
import { firstColumn } from './history-format.js';
import { plain, readPlainFile, withDownFiles } from './plain.js';

/** Early versions of its CLI wrote the host's own schema into such a file. */
function isOldInit(name: string): boolean {
  return /^\d{14}_init\.sql$/.test(name) && name < '20211209000000';
}

export const supabase: Format = {
  claims: ({ path }, recognized) =>
    recognized.size === 0 && /[/\\]supabase[/\\]migrations$/.test(path),

  read: withDownFiles((entry, { entries }) => {
    if (entry === entries[0] && isOldInit(entry.name))
      return { stray: 'Supabase skips a first migration named init from before December 2021.' };
    const part = readPlainFile(entry, 'supabase', /^(\d+)_(.*)\.sql$/s);
    if (part || !readPlainFile(entry, 'supabase')) return part;
    return { stray: 'Supabase runs only files named VERSION_name.sql.' };
  }),

  order: () => byFileName,

  scaffold: plain.scaffold,

  histories: [
    {
      tool: 'Supabase',
      schema: 'supabase_migrations',
      table: 'schema_migrations',
      columns: ['version'],
      // The hosted service adds the last three.
      otherColumns: ['statements', 'name', 'created_by', 'idempotency_key', 'rollback'],
      orderBy: 'version',
      unordered: true,
      companions: ['supabase_migrations.seed_files'],
      applied: firstColumn,
    },
  ],
};

/** Every Supabase database has these. They list the migrations of its own services. */
export const serviceHistories: readonly string[] = [
  'auth.schema_migrations',
  'realtime.schema_migrations',
  '_realtime.schema_migrations',
  '_analytics.schema_migrations',
  '_supavisor.schema_migrations',
];
