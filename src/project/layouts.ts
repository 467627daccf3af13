/** The values of the `layout` setting. poi's own files are laid out as golang-migrate's are. */
export const layouts = [
  'atlas',
  'dbmate',
  'diesel',
  'drizzle',
  'flyway',
  'golang-migrate',
  'goose',
  'graphile-migrate',
  'hasura',
  'node-pg-migrate',
  'plain',
  'postgrator',
  'prisma',
  'sqlx',
  'supabase',
] as const;

export type Layout = (typeof layouts)[number];
