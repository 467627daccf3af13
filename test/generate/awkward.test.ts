import { jsonNull } from 'poi-pg';
import { generate } from 'poi-pg/migrate';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { Project } from '../support/project.js';
import { serverMajor } from '../support/version.js';
import {
  awkwardSql,
  filesIn,
  generateFrom,
  refusal,
  relationNames,
  tableNames,
  typeTest,
  writeEverythingBack,
} from './support.js';

const { project, warnings } = await generateFrom(awkwardSql);
const m = await project.models();
const names = tableNames(project);
const db = project.connect();
const namesOf = (...tables: string[]) => tables.map((table) => names[`public.${table}`]);
const textOf = async (query: string) => Object.values((await project.sql(query))[0])[0];

beforeAll(() => {
  vi.stubEnv('TZ', 'Europe/Berlin');
});

test('the types are as the traps say, and compile', async () => {
  expect(await project.tsc(typeTest(project, 'awkward.ts'))).toBe('');
});

test('every row can be written back', async () => {
  // A new row can't know that the null it is given was JSON's. T24 has the rest of that table.
  expect(await writeEverythingBack(project, db)).toEqual({
    rows: 28,
    changedBySave: [],
    changedByInsert: ['payloads'],
  });
});

test('knex reads the same values as models do', async () => {
  for (const model of [
    m.Show,
    m.Mixer,
    m.Licence,
    m.LedgerLine,
    m.Airing,
    m.Payload,
    m.Gear,
    m.Prop,
  ]) {
    const rows = await db.knex(model.table.name);
    expect(rows).not.toEqual([]);
    expect(rows.map(Object.values)).toEqual((await model.filter(db)).map(Object.values));
  }
});

describe('names', () => {
  test('T01 a singular or uncountable name stays', () => {
    expect(namesOf('status', 'news', 'data', 'series', 'address', 'track_meta')).toEqual([
      'Status',
      'News',
      'Data',
      'Series',
      'Address',
      'TrackMeta',
    ]);
  });

  test('T02 irregular plurals', () => {
    expect(namesOf('people', 'bonuses', 'waves', 'movies', 'tape_archives')).toEqual([
      'Person',
      'Bonus',
      'Wave',
      'Movie',
      'TapeArchive',
    ]);
  });

  test('T03 two tables with one singular get two names, and a warning', async () => {
    expect(await m.User.create(db, { legacyLogin: 'a' })).toEqual({ id: 1, legacyLogin: 'a' });
    expect(await m.ClashUser.create(db, { email: 'b' })).toEqual({ id: 1, email: 'b' });
    expect(warnings).toContainEqual(expect.stringMatching(/clash\.users .* clash\.user .*"names"/));
  });

  test('T04, T06 to T08 no two paths differ only by case, and none is special', () => {
    const paths = project.list('autogen/tables').map((path) => path.toLowerCase());
    expect(new Set(paths).size).toBe(Object.keys(names).length);
    expect(namesOf('index', 'aux', 'dates', 'promises')).toEqual([
      'IndexRow',
      'AuxRow',
      'DateRow',
      'PromiseRow',
    ]);
    expect([names['clash.booths'], names['clash.booth_ids']]).toEqual(['Booth', 'ClashBoothId']);
  });

  test('T05 columns with one camel case each stay readable and writable', async () => {
    expect(await m.Import.findByPk(db, 1)).toEqual({
      id: 1,
      userId: 7,
      userId2: 'seven',
      band1_25: 1.25,
      band12_5: 12.5,
    });
    await m.Import.update(db, 1, { userId: 8, userId2: 'eight', band1_25: 1, band12_5: 2 });
    expect(await textOf('SELECT i::text FROM clash.imports i')).toBe('(1,8,eight,1,2)');
  });

  test('T07, T08 reserved words reach their columns', async () => {
    expect((await m.DateRow.create(db, {})).at).toBeInstanceOf(Date);
    const order = await m.Order.create(db, { select: 's', from: 'f', default: 'd' });
    expect(await m.Order.filter(db, { select: 's', default: 'd' })).toEqual([order]);
    expect(await m.Class.create(db, { new: 'n', delete: true })).toMatchObject({ delete: true });
  });

  test("T09 columns named like an object's members are plain fields", async () => {
    const lenses = await project.import('autogen/lenses.ts');
    const row = await m.Prop.findByPk(db, 1);
    expect(Object.getPrototypeOf(row)).toBe(Object.prototype);
    expect(Object.values(row)).toEqual([1, { loud: true }, 'c', 's', 't', 'n', 3]);
    const changed = (await lenses.then).set(lenses.constructor.set(row, 'C'), 'T');
    expect(Object.values(await m.Prop.save(db, changed))).toEqual([
      1,
      { loud: true },
      'C',
      's',
      'T',
      'n',
      3,
    ]);
    expect(Object.values(await m.Prop.create(db, {}))).toEqual([2, ...Array(6).fill(null)]);
  });

  test('T10 to T12 select, insert, update and where reach every oddly named column', async () => {
    for (const model of [m._24hLog, m.Émission, m.番組, m.Mailing]) {
      const fields = Object.keys(model.table.columns).filter(
        (key) => model.table.columns[key].type === 'text',
      );
      const valued = (suffix: string) =>
        Object.fromEntries(fields.map((key) => [key, `${model.table.columns[key].name}${suffix}`]));
      const key = (await model.create(db, valued('')))[model.table.primaryKey[0]];
      expect(await model.findSingle(db, valued(''))).toMatchObject(valued(''));
      await model.update(db, key, valued('!'));
      const stored = (await project.sql(`TABLE "${model.table.name}" ORDER BY 1`)).at(-1);
      for (const field of fields) {
        const { name } = model.table.columns[field];
        expect(stored[name]).toBe(`${name}!`);
      }
    }
    expect(namesOf('am/fm.v2')).toEqual(['AmFmV2']);
    expect(await m.AmFmV2.create(db, {})).toEqual({ id: 1 });
  });

  test('T13 long names that differ in their last byte stay apart', async () => {
    const model = m.OvernightSyndicatedProgrammeRebroadcastClearanceAgreement;
    const relations = relationNames(project, model.table.model);
    const row = await model.findByPk(db, 1, {
      with: Object.fromEntries(relations.map((name) => [name, true])),
    });
    expect(relations.map((name) => row[name].name)).toEqual(['Ines', 'Kofi']);
  });

  test('T14 comments become JSDoc that nothing can end early', () => {
    const timer = project.read('autogen/tables/Timer.ts');
    expect(timer).toContain('/**\n * Ends early? *\\/ not code /*\n * Second line, `ticks`');
    expect(timer).toContain('  /** For example *\\/15 * * * * */\n  readonly cron');
    expect(project.read('autogen/tables/Roster.ts')).toContain('/** Everyone, hosting or not. */');
  });
});

describe('types', () => {
  test('T15 labels are in sort order', async () => {
    const { moodValues, undecidedValues } = await project.import('autogen/types.ts');
    expect(moodValues).toEqual(await textOf('SELECT to_json(enum_range(NULL::mood))'));
    expect([moodValues[0], undecidedValues]).toEqual(['silent', []]);
  });

  test('T16 a domain brings its rules through every level', async () => {
    expect(await m.Show.create(db, { callSign: 'AB' })).toMatchObject({ slot: 30 });
    expect(await refusal(m.Show.create(db, { slot: 0 }))).toEqual([
      'slot: check',
      'callSign: required',
    ]);
    expect(await refusal(m.Show.create(db, { slot: 241, callSign: 'ABCDE' }))).toEqual([
      'slot: check',
      'callSign: length',
    ]);
    expect(await refusal(m.Show.create(db, { callSign: 'ab' }))).toEqual(['callSign: check']);
  });

  test('T17 to T19 composites and arrays are decoded all the way down', async () => {
    expect(await m.Show.findByPk(db, 1)).toEqual({
      id: 1,
      slot: 30,
      callSign: 'KXQ',
      tier: 'paid',
      later: null,
      moods: ['it\'s "loud"', 'a,b', '{x}', 'NULL', '', 'c\\d'],
      lengths: [5, 10],
      palette: ['calm'],
      tags: ['Jazz'],
      home: { title: 'Hall, "B"', spot: { lat: '1.5', lon: null }, moods: ['calm'] },
      tour: [{ title: '', spot: null, moods: null }],
    });
  });

  test('T20, T42 dimensions, NULL elements, lower bounds and delimiters', async () => {
    const grid = [
      [1, 2],
      [3, 4],
    ];
    const mixer = await m.Mixer.findByPk(db, 1);
    expect(mixer).toEqual({
      id: 1,
      grid,
      gaps: ['a', null, 'NULL'],
      shifted: [8, 9],
      zones: ['(1,1),(0,0)', '(3,3),(2,2)'],
    });
    await m.Mixer.update(db, 1, structuredClone(mixer));
    expect(await textOf('SELECT shifted::text FROM mixers')).toBe('[0:1]={8,9}');
    expect(await m.MixerGrid.filter(db)).toEqual([{ id: 1, grid }]);
  });

  test('T21 ranges', async () => {
    const from = (lower: unknown, upper: unknown) => ({
      lower,
      upper,
      lowerInclusive: true,
      upperInclusive: false,
    });
    expect(await m.Licence.findByPk(db, 1)).toEqual({
      id: 1,
      valid: from('2024-01-01', null),
      band: { lower: 87.5, upper: 108, lowerInclusive: false, upperInclusive: true },
      quiet: [from(1, 3), from(7, 9)],
      span: { empty: true },
    });
    expect(await refusal(m.Licence.create(db, { band: { lower: 1, upper: 2 } }))).toEqual([
      'band: type',
    ]);
  });

  test('T22 int8 and numeric keep every digit', async () => {
    const line = {
      id: '9223372036854775807',
      ledgerId: '9007199254740993',
      amount: '12345678901234567890.123456789012345678',
      splits: ['0.10000000000000000001'],
      ratio: -Infinity,
      odd: 'NaN',
    };
    expect(await m.LedgerLine.filter(db)).toEqual([line]);
    expect(await m.Ledger.filter(db, {}, { with: { ledgerLines: true } })).toEqual([
      { id: line.ledgerId, ledgerLines: [line] },
    ]);
  });

  test('T23 times survive, and find their own rows', async () => {
    const stored = 'SELECT array_agg(a::text ORDER BY at) FROM airings a';
    const before = await textOf(stored);
    const rows = await m.Airing.filter(db, {}, { orderBy: (a) => a.at });
    expect(rows).toMatchObject([
      {
        day: '2024-03-01',
        wall: new Date('2024-03-31T02:30Z'),
        clock: '24:00:00',
        zoned: '10:00:00+05:45',
      },
      { day: 'infinity', wall: new Date('-000043-03-15T12:00Z') },
    ]);
    for (const row of rows) {
      expect((await m.Airing.findByPk(db, row.at)).day).toBe(row.day);
      await m.Airing.update(db, row.at, row);
      await m.Airing.save(db, { ...structuredClone(row), at: row.at });
    }
    expect(await textOf(stored)).toEqual(before);
  });

  test('T24 any JSON is writable, and what is not touched stays as it is', async () => {
    for (const body of [[], [1], 'bare', { snake_key: {} }, 0, false]) {
      const { id } = await m.Payload.create(db, { body, raw: body, many: [body] });
      expect(
        await project.sql('SELECT body, raw, to_json(many) AS many FROM payloads WHERE id = $1', [
          id,
        ]),
      ).toEqual([{ body, raw: body, many: [body] }]);
    }
    for (const id of [1, 2])
      await m.Payload.save(db, { ...(await m.Payload.findByPk(db, id)), raw: 1 });
    const explicit = await m.Payload.create(db, { body: jsonNull, strictBody: null });
    expect(
      await textOf(
        `SELECT array_agg(body IS NULL ORDER BY id) FROM payloads WHERE id IN (1, 2, ${explicit.id})`,
      ),
    ).toEqual([true, false, false]);

    const big = await m.Payload.findByPk(db, 5);
    await m.Payload.update(db, 5, { body: { ...big.body, more: 1 }, raw: { ...big.raw } });
    expect(await textOf("SELECT body || ' '::text || raw::text FROM payloads WHERE id = 5")).toBe(
      '{"more": 1, "snake_key": 9007199254740993} {"k": 1, "k": 2}',
    );
    const { many } = await m.Payload.findByPk(db, 3);
    const copy = await m.Payload.create(db, { body: big.body, raw: big.raw, many });
    expect(await textOf(`SELECT concat(body, raw, many) FROM payloads WHERE id = ${copy.id}`)).toBe(
      '{"snake_key": 9007199254740993}{"k": 1, "k": 2}{[1],"null"}',
    );
  });

  test('T25 rarer types are their text', async () => {
    expect(await m.Gear.findSingle(db, { serialNo: 'AB1' })).toMatchObject({
      attrs: '"a"=>NULL',
      rack: 'hall.left',
      ip: '192.0.2.1',
      pins: '0101',
      words: "'mic'",
      spot: '(1,2)',
      blob: new Uint8Array([0, 255]),
      code: 'ab   ',
    });
  });
});

describe('columns and keys', () => {
  test('T26 generated columns are never sent, and what the server makes is read back', async () => {
    const track = await m.Track.findByPk(db, 1);
    expect(await m.Track.save(db, { ...track, seconds: 2 })).toEqual({
      id: 1,
      shelf: 1,
      seconds: 2,
      millis: 2000,
      genre: 'pop',
      edits: 1,
    });
    expect(await refusal(m.Track.create(db, { id: 9, seconds: 1, millis: 1 }))).toEqual([
      'id: read_only',
      'millis: read_only',
    ]);
  });

  test('T27 no key, no columns, and only generated columns', async () => {
    expect(m.Ping.findByPk).toBeUndefined();
    expect(await m.Ping.create(db, { heard: 'x' })).toEqual({ heard: 'x' });
    expect(await m.Placeholder.create(db, {})).toEqual({});
    expect(await m.Placeholder.filter(db)).toEqual([{}]);
    expect(await m.Ticket.create(db, {})).toEqual({ id: '2' });
  });

  test("T28 a given key makes a new row, and 0 and '' are keys", async () => {
    expect(await m.Channel.create(db, { number: 1 })).toEqual({ number: 1, title: null });
    expect(await m.Channel.save(db, { number: 0, title: 'off' })).toEqual({
      number: 0,
      title: 'off',
    });
    expect(await m.Prefix.deleteByPk(db, '')).toEqual({ prefix: '' });
  });

  test('T29 to T31 relations follow chains, unique columns and the order of a composite key', async () => {
    await m.Host.create(db, { personId: 1 });
    await m.NightHost.create(db, { hostId: 1 });
    expect(
      await m.Person.findByPk(db, 1, { with: { host: { with: { nightHost: true } } } }),
    ).toMatchObject({ host: { nightHost: { hostId: 1 } } });

    const label = await m.Label.create(db, { catalogueNo: 77 });
    await m.Pressing.create(db, { labelNo: 77 });
    expect((await m.Pressing.findSingle(db, {}, { with: { label: true } })).label).toEqual(label);

    const { id: studioId } = await m.Studio.create(db, {});
    const desk = await m.Desk.create(db, { studioId, number: 5 });
    await m.Cue.create(db, { studioId, deskNo: 5 });
    expect((await m.Cue.findSingle(db, {}, { with: { desk: true } })).desk).toEqual(desk);
    expect(await m.Desk.findByPk(db, { number: 5, studioId })).toEqual(desk);
  });

  test('T32 cycles import from either side, and a deferred violation rejects', async () => {
    for (const name of ['Crew', 'CrewMember']) {
      const { stdout } = await project.script(`
        import { ${name} } from './models/${name}.js';
        console.log(Object.values(${name}.table.relations).map(({ table }) => table().name).join());`);
      expect(stdout).toContain(name === 'Crew' ? 'crew_members' : 'crews');
    }
    await db.transaction(async (tx) => [
      await m.SideA.create(tx, { id: 1 }),
      await m.SideB.create(tx, { id: 1 }),
    ]);
    let reachedCommit = false;
    const broken = db.transaction(async (tx) => {
      await m.Crew.create(tx, { chiefId: 404 });
      reachedCommit = true;
    });
    await expect(broken).rejects.toThrow(/chief/i);
    expect([reachedCommit, await m.Crew.count(db)]).toEqual([true, 0]);
  });

  test('T33 two keys to one table are two relations, and neither hides a column', async () => {
    expect(relationNames(project, 'Interview')).toEqual([
      'asker',
      'guestPerson',
      'roomChannel',
      'roomStudio',
    ]);
    const { id } = await m.Interview.create(db, { askerId: 1, guestId: 2, guest: 'K' });
    expect(
      await m.Interview.findByPk(db, id, { with: { asker: true, guestPerson: true } }),
    ).toMatchObject({ guest: 'K', asker: { name: 'Ines' }, guestPerson: { name: 'Kofi' } });
  });

  test('T34 an int4 finds the int8 that it points at', async () => {
    expect(await m.TicketStub.findByPk(db, 1, { with: { ticket: true } })).toEqual({
      id: 1,
      ticketId: 1,
      ticket: { id: '1' },
    });
    expect(
      (await m.Ticket.findByPk(db, '1', { with: { ticketStubs: true } })).ticketStubs,
    ).toHaveLength(1);
    expect(await m.TicketStub.create(db, { ticketId: '1' })).toEqual({ id: 2, ticketId: 1 });
  });

  test('T35 two schemas stay apart, and a key to an excluded one is plain', async () => {
    await m.ArchiveShow.create(db, { mood: 'dusty', liveMood: 'calm' });
    expect(await textOf('SELECT s::text FROM archive.shows s')).toBe('(1,dusty,calm)');
    const without = new Project(project.url).configure({ exclude: ['archive'] });
    await generate(without.options);
    expect(without.read('autogen/tables/Rerun.ts')).toContain(
      'readonly archivedId: number | null;',
    );
    expect(
      Object.values(filesIn(without))
        .join()
        .match(/archive\.|ArchiveShow|dusty/),
    ).toBeNull();
  });
});

describe('constraints', () => {
  test('T36 what the server accepts is accepted, and the rest is reported on its columns', async () => {
    const accepted = {
      badge: '🎵🎵',
      volume: null,
      kind: "o'clock",
      slug: 'abc',
      price: '-0.004',
      starts: '2024-01-01',
    };
    expect(await m.Advert.create(db, accepted)).toMatchObject({ price: '0.00' });
    const refused = async (input: object) =>
      (await refusal(m.Advert.create(db, input))).map((fault: string) => fault.split(':')[0]);
    expect(await refused({ badge: 'abc', volume: 12, kind: 'x', price: '-0.005' })).toEqual(
      expect.arrayContaining(['badge', 'volume', 'kind', 'price']),
    );
    expect(await refused({ slug: '1' })).toEqual(['slug']);
    expect(await refused({ pairs: 1 })).toEqual(['pairs']);
    expect(await refused({ starts: '2024-01-02', ends: '2024-01-01' })).toEqual(['starts', 'ends']);
  });

  test('T37 NOT VALID binds only new writes', async () => {
    expect(await m.Request.filter(db, { via: 'fax' })).toEqual([{ id: 1, via: 'fax' }]);
    expect(await refusal(m.Request.create(db, { via: 'fax' }))).toEqual(['via: check']);
  });

  test('T38 violations find their fields', async () => {
    await m.Listener.create(db, { email: 'a@x', nick: 'n' });
    expect(await refusal(m.Listener.create(db, { email: 'A@X', phone: '1' }))).toEqual([
      'email: unique',
    ]);
    expect(await refusal(m.Listener.create(db, { email: 'b@x', nick: 'n', phone: '1' }))).toEqual([
      'nick: unique',
    ]);
    if (serverMajor >= 15)
      expect(await refusal(m.Listener.create(db, { email: 'b@x' }))).toEqual(['phone: unique']);
    await m.Listener.create(db, { email: 'b@x', nick: 'n', leftAt: new Date(), phone: '1' });

    const during = { lower: new Date(0), upper: null, lowerInclusive: true, upperInclusive: false };
    const booking = { studioId: (await m.Studio.create(db, {})).id, during };
    await m.Booking.create(db, booking);
    expect(await refusal(m.Booking.create(db, booking))).toEqual([
      'studioId: exclusion',
      'during: exclusion',
    ]);
  });
});

describe('relations', () => {
  test('T39 a partitioned table is one model', async () => {
    expect(Object.keys(names).filter((key) => key.includes('.plays'))).toEqual(['public.plays']);
    expect(relationNames(project, 'Royalty')).toEqual(['play']);
    expect(await refusal(m.Play.create(db, { id: 2, day: '2024-02-02', token: 't' }))).toContain(
      'token: unique',
    );
  });

  test('T40 a child that inherits has its own model, without a key', async () => {
    expect(await m.StormNotice.create(db, { body: 'b', wind: 9 })).toEqual({
      id: 1,
      body: 'b',
      wind: 9,
    });
    expect(m.StormNotice.findByPk).toBeUndefined();
  });

  test('T41 views only read', async () => {
    expect(await m.Roster.findSingle(db, { id: 2 })).toEqual({ id: 2, hostId: null });
    expect(await m.PlayTotal.filter(db, { day: null })).toEqual([{ day: null, n: '1' }]);
    for (const view of [m.PeopleOnAir, m.Roster, m.PlayTotal]) expect(view.create).toBeUndefined();
  });

  test("T43 an extension's table and the history are left out", () => {
    expect(namesOf('tree_settings', 'schema_migrations')).toEqual([undefined, undefined]);
  });

  test('T44 122 columns load as a relation, and 600 such rows go in together or not at all', async () => {
    const { surveys } = await m.Person.findByPk(db, 1, { with: { surveys: true } });
    expect([Object.keys(surveys[0]).length, surveys[0].q120]).toEqual([122, 5]);
    const answers = Object.fromEntries(
      Array.from({ length: 120 }, (_, index) => [`q${index + 1}`, index]),
    );
    const rows = Array(600).fill({ ...answers, personId: 2 });
    expect(
      await refusal(m.Survey.createMany(db, [...rows, { ...answers, personId: 404 }])),
    ).toEqual(['personId: foreign_key']);
    expect(await m.Survey.count(db)).toBe(1);
    expect(await m.Survey.createMany(db, rows)).toHaveLength(600);
  });
});
