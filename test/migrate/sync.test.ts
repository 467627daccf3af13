import { rmSync } from 'node:fs';
import { generate, type SyncOptions, sync } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { failure, Migrating } from './support.js';

type Branch = Record<string, readonly [up: string, down: string]>;

const base: Branch = {
  '1_users': [
    'CREATE TABLE users (id int PRIMARY KEY); INSERT INTO users VALUES (1)',
    'DROP TABLE users',
  ],
};
const column = (name: string) =>
  [`ALTER TABLE users ADD ${name} text`, `ALTER TABLE users DROP ${name}`] as const;

function checkOut(project: Migrating, branch: Branch) {
  rmSync(project.path('migrations'), { recursive: true, force: true });
  for (const [stem, [up, down]] of Object.entries({ ...base, ...branch }))
    project.add({ [`${stem}.up.sql`]: up, [`${stem}.down.sql`]: down });
  return project;
}

/** With one branch applied, and another checked out. */
async function switched(from: Branch, to: Branch) {
  const project = checkOut(await Migrating.of(), from);
  await project.up();
  return checkOut(project, to);
}

async function synced(project: Migrating, options: SyncOptions = {}) {
  const { migrations } = await sync({ ...project.options, generate: false, yes: true, ...options });
  return migrations.map(({ direction, name }) => `${direction} ${name}`);
}

test("up keeps another branch's columns out of the code, and sync undoes them and keeps the data", async () => {
  const project = await switched(
    { '2_fax': column('fax'), '3_pager': column('pager') },
    { '4_phone': column('phone') },
  );
  expect(await project.up({ generate: true })).toEqual(['phone']);
  expect(project.has('autogen')).toBe(false);
  expect(project.said).toContain('poi migrate sync');
  expect(project.said).not.toContain('--forget');
  expect((await generate(project.options)).warnings.join()).toContain('2_fax, 3_pager');
  await project.sql("UPDATE users SET phone = '1'");

  expect(await synced(project, { dryRun: true, yes: false })).toEqual(['down pager', 'down fax']);
  expect((await failure(synced(project, { env: 'production' }))).message).toContain('production');
  const unasked = await project.poi('migrate', 'sync');
  expect(unasked).toMatchObject({ status: 1, stdout: expect.stringContaining('DROP fax') });
  expect((await project.poi('migrate', 'sync', '--yes')).status).toBe(0);
  expect(await project.sql('TABLE users')).toEqual([{ id: 1, phone: '1' }]);
  expect(project.read('autogen/tables/User.ts')).not.toContain('fax');
  expect(await synced(project, { yes: false })).toEqual([]);
});

test('two branches that used one version', async () => {
  const project = await switched({ '2_fax': column('fax') }, { '2_phone': column('phone') });
  const { message } = await failure(project.up());
  expect([message.includes('migrate sync'), message.includes('--forget')]).toEqual([true, false]);
  expect(await synced(project)).toEqual(['down fax', 'up phone']);
  expect(await project.sql('TABLE users')).toEqual([{ id: 1, phone: null }]);

  checkOut(project, { '3_phone': column('phone') });
  expect((await failure(synced(project))).message).toContain('repair --version 3_phone');
});

test('later migrations that depend on an undone one are redone, and no others', async () => {
  const later: Branch = {
    '3_index': ['CREATE INDEX i ON users (fax)', 'DROP INDEX i'],
    '4_phone': column('phone'),
    '5_view': ['CREATE VIEW v AS SELECT * FROM users', 'DROP VIEW v'],
    '6_outer': ['CREATE VIEW w AS SELECT id FROM v', 'DROP VIEW w'],
  };
  const project = await switched(
    { '2_fax': column('fax'), ...later },
    { '2_fax': ['ALTER TABLE users ADD fax int', 'SELECT 1 / 0'], ...later },
  );
  expect((await synced(project)).join()).toBe(
    'down outer,down view,down index,down fax,up fax,up index,up view,up outer',
  );
  expect(await project.indexes('users')).toEqual(['i', 'users_pkey']);
});

test("a column that both branches added is there after the other's is undone", async () => {
  const mine = [
    'ALTER TABLE users ADD IF NOT EXISTS fax text',
    column('IF EXISTS fax')[1],
  ] as const;
  const project = await switched(
    { '2_theirs': ['ALTER TABLE users ADD fax text', mine[1]] },
    { '3_mine': mine },
  );
  await project.up();
  expect(await synced(project)).toEqual(['down mine', 'down theirs', 'up mine']);
  expect(await project.column('SELECT fax FROM users')).toEqual([null]);
});

test('without a usable down, nothing runs', async () => {
  const project = await switched({ '2_fax': column('fax'), '3_pager': column('pager') }, {});
  for (const [sql, reason] of [
    ['-- Write the SQL that undoes this change here.', 'the empty scaffold'],
    ['-- poi:irreversible no way back', 'no way back'],
    [undefined, 'an earlier poi'],
  ]) {
    await project.sql(`UPDATE schema_migrations SET down = $1 WHERE name = 'fax'`, [
      sql && JSON.stringify({ sql }),
    ]);
    expect((await failure(synced(project))).message).toMatch(
      new RegExp(`2_fax can't be undone.*${reason}.*Check out the branch`, 's'),
    );
  }
  expect(await project.states()).toEqual(['applied', 'missing', 'missing']);
});

test('old files that were deleted before downs were stored hold up neither generation nor sync', async () => {
  const project = await switched({ '2_fax': column('fax') }, { '2_fax': column('fax') });
  await project.sql('ALTER TABLE schema_migrations DROP down, DROP down_checksum');
  for (const end of ['up', 'down']) rmSync(project.path(`migrations/1_users.${end}.sql`));
  await project.up({ generate: true });
  expect(project.read('autogen/tables/User.ts')).toContain('fax');
  expect(await synced(project)).toEqual([]);
});

test('each tenant is synced by its own history, after one question', async () => {
  const project = (await Migrating.of()).configure({ tenants: 'org_*' });
  await checkOut(project, {}).up({ tenant: 'org_a' });
  await checkOut(project, { '2_fax': column('fax') }).up({ tenant: 'org_b' });
  checkOut(project, { '3_phone': column('phone') });
  const asked: string[] = [];
  await synced(project, {
    yes: async (scripts) =>
      asked.push(scripts.map((each) => `${each.tenant} ${each.name}`).join()) > 0,
  });
  expect(asked).toEqual(['org_a phone,org_b fax,org_b phone']);
  expect(await project.sql('TABLE org_b.users')).toEqual([{ id: 1, phone: null }]);
});
