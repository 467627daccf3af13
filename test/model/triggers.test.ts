import { expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { faults } from './shop.js';

const project = await Project.withSchema(`
  create function fill() returns trigger language plpgsql as $$ begin new.slug := 'filled'; return new; end $$;
  create table early (id serial primary key, slug text not null);
  create trigger fill before insert on early for each row execute function fill();
  create table late (id serial primary key, slug text not null);
  create trigger fill before update on late for each row execute function fill();
  create table events (day int, late_id int) partition by list (day);
  create table first_events partition of events (foreign key (late_id) references late) for values in (1);`);
const { Early, Late, Event } = await project.models();
const db = project.connect();

test('only a trigger on that kind of write can fill a required field', async () => {
  expect(await Early.create(db, {})).toMatchObject({ slug: 'filled' });
  expect(await Early.validate(db, { id: 1, slug: null })).toMatchObject([{ code: 'required' }]);
  expect(await Late.validate(db, {})).toMatchObject([{ code: 'required' }]);
});

test('the input schemas hold to their types all the same', async () => {
  const required = { issues: [{ path: ['slug'], code: 'required' }] };
  expect(await Early.insertSchema['~standard'].validate({})).toMatchObject(required);
  expect(await Late.patchSchema['~standard'].validate({ slug: null })).toMatchObject(required);
});

test('a foreign key that only a partition has gives a field error', async () => {
  expect(await faults(Event.create(db, { day: 1, lateId: 9 }))).toEqual(['lateId:foreign_key']);
});
