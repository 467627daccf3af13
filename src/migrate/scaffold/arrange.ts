import type { Direction, Layout } from '../files/migration.js';

type Texts = Readonly<Record<Direction, string>>;

/** The files of a new migration in a layout, by path within the migrations folder. */
export function arrange(
  layout: Layout,
  version: string,
  name: string,
  { up, down }: Texts,
): Record<string, string> {
  const stem = `${version}_${name}`;
  const inOneFile = (upMarker: string, downMarker: string) => ({
    [`${stem}.sql`]: `${upMarker}\n${up}\n${downMarker}\n${down}`,
  });
  switch (layout) {
    case 'pairs':
      return { [`${stem}.up.sql`]: up, [`${stem}.down.sql`]: down };
    case 'dbmate':
      return inOneFile('-- migrate:up', '-- migrate:down');
    case 'goose':
      return inOneFile('-- +goose Up', '-- +goose Down');
    case 'node-pg-migrate':
      return inOneFile('-- Up Migration', '-- Down Migration');
    case 'prisma':
      return { [`${stem}/migration.sql`]: up, [`${stem}/down.sql`]: down };
    case 'diesel': {
      const folder = stem.replace(/^(\d{4})(\d\d)(\d\d)/, '$1-$2-$3-');
      return { [`${folder}/up.sql`]: up, [`${folder}/down.sql`]: down };
    }
    case 'flyway':
      return { [`V${version}__${name}.sql`]: up, [`U${version}__${name}.sql`]: down };
  }
}
