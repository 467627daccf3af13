import { DatabaseError, defineModel, sql, ValidationError } from 'poi-pg';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { faults, refusal } from './shop.js';

const project = await Project.withSchema(`
  create extension btree_gist;
  create domain shout as text check (value ~ '^[A-Z]+$');
  create table teams (id serial primary key, parent_id integer references teams, captain_id integer);
  create table players (
    id serial primary key, team_id integer references teams on delete restrict, email text, "nick name" text, left_at date,
    motto shout, address inet, low integer, high integer, constraint even_gap check ((high - low) % 2 = 0)
  );
  create unique index one on players (lower(email));
  create unique index two on players ("nick name") where left_at is null;
  alter table teams add constraint has_captain foreign key (captain_id) references players deferrable initially deferred;
  create table bookings (team_id integer, during int4range, constraint no_overlap exclude using gist (team_id with =, during with &&));
  create table plays (day integer, token text check (token ~ '^[a-z]'), team_id integer references teams, constraint one_token unique (token, day)) partition by range (day);
  create table plays_low partition of plays for values from (0) to (10);
  create table audited (id integer);
  create table audit (id integer primary key);
  create function note() returns trigger language plpgsql as $$ begin insert into audit values (1); return new; end $$;
  create trigger note after insert on audited for each row execute function note();`);
const { Team, Player, Booking, Play, Audited } = await project.models();
const db = project.connect({ poolSize: 20 });
const described = async (write) =>
  (await refusal(write)).map(({ field, code, constraint }) => [field, code, constraint]);

test('of 20 concurrent creates of one email, one succeeds and 19 get the model’s field error', async () => {
  const Strict = defineModel(Player.table, {
    strictValidations: (v) => [v.unique('email', 'Email must be unique')],
  });
  const outcomes = await Promise.allSettled(
    Array.from({ length: 20 }, () => Strict.create(db, { email: 'race' })),
  );
  const errors = outcomes.flatMap((each) => (each.status === 'rejected' ? each.reason.errors : []));
  expect(errors).toMatchObject(
    Array(19).fill({ field: 'email', code: 'unique', message: 'Email must be unique' }),
  );
});

test('the error names its constraint, and holds the server’s as its cause', async () => {
  await Player.create(db, { email: 'a' });
  const error = await Player.create(db, { email: 'A' }).catch((thrown) => thrown);
  expect(error).toMatchObject({
    code: 'validation_failed',
    model: 'Player',
    constraint: 'one',
    cause: { sqlState: '23505' },
  });
  expect(error.message).toBe('Player is invalid:\n  email: Email is already taken');
  expect([Player.isValidationError(error), Team.isValidationError(error)]).toEqual([true, false]);
});

test('a partial index, a check, an exclusion, a domain and a malformed value', async () => {
  await Player.create(db, { nickName: 'n' });
  expect(await described(Player.create(db, { nickName: 'n' }))).toEqual([
    ['nickName', 'unique', 'two'],
  ]);
  expect(await described(Player.create(db, { low: 1, high: 2 }))).toEqual([
    ['high', 'check', 'even_gap'],
    ['low', 'check', 'even_gap'],
  ]);
  const booking = {
    teamId: 1,
    during: { lower: 1, upper: 5, lowerInclusive: true, upperInclusive: false },
  };
  await Booking.create(db, booking);
  expect(await described(Booking.create(db, booking))).toEqual([
    ['teamId', 'exclusion', 'no_overlap'],
    ['during', 'exclusion', 'no_overlap'],
  ]);

  const { id } = await Player.create(db, {});
  for (const write of [
    (input) => Player.create(db, input),
    (input) => Player.update(db, id, input),
  ]) {
    expect(await described(write({ email: 'b', motto: 'quiet' }))).toEqual([
      ['motto', 'check', 'shout_check'],
    ]);
    expect(await faults(write({ email: 'b', address: 'nowhere $1' }))).toEqual(['address:type']);
  }
});

test('a malformed value under a unique rule', async () => {
  const Strict = defineModel(Player.table, {
    strictValidations: (v) => [v.unique(['email', 'address'])],
  });
  const input = { email: 'c', address: 'nowhere' };
  expect(await faults(Strict.create(db, input))).toEqual(['address:type']);
  expect(await Strict.validate(db, { ...input, id: 'x' })).toMatchObject([
    { field: 'id' },
    { field: 'address' },
  ]);
});

test('a foreign key, from both of its ends', async () => {
  expect(await described(Player.create(db, { teamId: 999 }))).toEqual([
    ['teamId', 'foreign_key', 'players_team_id_fkey'],
  ]);
  const [team, parent] = await Team.createMany(db, [{}, {}]);
  await Player.create(db, { teamId: team.id });
  expect(await described(Team.delete(db, team))).toEqual([
    ['id', 'foreign_key', 'players_team_id_fkey'],
  ]);

  expect(await faults(Team.update(db, team.id, { parentId: 999 }))).toEqual([
    'parentId:foreign_key',
  ]);
  await Team.update(db, team.id, { parentId: parent.id });
  expect(await faults(Team.delete(db, parent))).toEqual(['id:foreign_key']);
});

test('on a partition', async () => {
  await Play.create(db, { day: 1, token: 't' });
  expect(await described(Play.create(db, { day: 1, token: 't' }))).toEqual([
    ['token', 'unique', 'one_token'],
    ['day', 'unique', 'one_token'],
  ]);
  expect(await described(Play.create(db, { day: 1, token: 'T' }))).toEqual([
    ['token', 'check', 'plays_token_check'],
  ]);
  expect(await faults(Play.create(db, { day: 1, teamId: 999 }))).toEqual(['teamId:foreign_key']);
  expect(await faults(Play.create(db, { day: 99 }))).toEqual(['day:check']);
});

test('deferred to COMMIT', async () => {
  const expected = [['captainId', 'foreign_key', 'has_captain']];
  expect(await described(Team.create(db, { captainId: 999 }))).toEqual(expected);
  const inTransaction = db.transaction(async (tx) => {
    await Play.create(tx, { day: 2 });
    await Player.create(tx, {});
    await tx.transaction((inner) => Team.create(inner, { captainId: 999 }));
  });
  expect(await described(inTransaction)).toEqual(expected);
});

test('what is not about the model’s own row stays a DatabaseError', async () => {
  await Audited.create(db, { id: 1 });
  for (const write of [
    () => Audited.create(db, { id: 2 }),
    () => db.execute(sql`insert into audit values (1)`),
  ]) {
    const error = await write().catch((thrown) => thrown);
    expect([
      error instanceof DatabaseError,
      error instanceof ValidationError,
      error.constraint,
    ]).toEqual([true, false, 'audit_pkey']);
  }
});
