import { allRows, jsonNull, unvalidated } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { generateFrom } from '../generate/support.js';

const columns = ['plain', 'wrapped', 'strict', 'optional'];
const codec = (name: string) => `codecs.ts#${name}`;
const { project } = await generateFrom(
  `CREATE TABLE events (id serial PRIMARY KEY, plain jsonb NOT NULL DEFAULT '1',
     wrapped jsonb NOT NULL DEFAULT '{"held": 1}', strict json NOT NULL DEFAULT '1', optional jsonb DEFAULT '1')`,
  {
    columns: {
      'events.wrapped': codec('wrapped'),
      'events.strict': codec('strict'),
      'events.optional': codec('anyJson'),
    },
  },
  {
    'codecs.ts': `
      import { z } from 'zod';
      export const wrapped = { decode: ({ held }) => held, encode: (held) => ({ held }) };
      export const strict = z.number();
      export const anyJson = z.json();`,
    ...Object.fromEntries(
      columns.map((name) => [
        `queries/${name}.sql`,
        `insert into events (${name}) values (:value)`,
      ]),
    ),
  },
);
const { Event } = await project.models();
const db = project.connect();

const writes: Record<string, (field: string, value: unknown) => Promise<unknown>> = {
  create: (field, value) => Event.create(db, { [field]: value }),
  update: async (field, value) =>
    Event.update(db, (await Event.create(db, {})).id, { [field]: value }),
  'unvalidated.insert': async (field, value) =>
    db.execute(unvalidated.insert(Event).values({ [field]: value })),
  'unvalidated.update': async (field, value) => {
    await Event.create(db, {});
    await db.execute(
      unvalidated
        .update(Event)
        .set({ [field]: value })
        .where(allRows),
    );
  },
  'unvalidated.copy': (field, value) => unvalidated.copy(db, Event, [{ [field]: value }]),
  'an SQL file': async (field, value) =>
    db.execute((await project.import(`autogen/queries/${field}.ts`))[field]({ value })),
};

describe.each(Object.entries(writes))('%s', (_, write) => {
  const stored = async (field: string, value: unknown) => {
    await write(field, value);
    const [{ text }] = await project.sql(
      `SELECT ${field}::text AS text FROM events ORDER BY id DESC`,
    );
    return text;
  };

  test("takes null for JSON's where the column allows no NULL, and gives it to the codec", async () => {
    expect(await stored('plain', null)).toBe('null');
    expect(await stored('wrapped', null)).toBe('{"held": null}');
    await expect(write('strict', null)).rejects.toThrow('expected number, received null');
  });

  test("takes null for SQL's elsewhere, and jsonNull for JSON's", async () => {
    expect(await stored('optional', null)).toBe(null);
    expect(await stored('optional', jsonNull)).toBe('null');
  });
});
