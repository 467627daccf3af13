import { up } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { sample, samplesAbsent } from '../support/samples.js';
import { writeEverythingBack } from './support.js';

/** Every row is read and inserted again. Each save is a transaction, so all of those take a minute. */
const mostSaves = process.env.POI_SAVE_ALL ? Infinity : 50;

async function load(name: string) {
  const project = (await Project.create()).configure({ updatedAtTrigger: false });
  project.migration('schema', sample(`${name}/schema.sql`));
  project.migration('data', sample(`${name}/data.sql`));
  await up(project.options);
  return project;
}

describe.skipIf(samplesAbsent)('public samples', { timeout: 600_000 }, () => {
  test('Chinook compiles, keeps its keys apart, and survives being written back', async () => {
    const project = await load('chinook');
    const app = `
      import { connect } from 'poi-pg';
      import { Album } from './models/Album.js';
      import { Track } from './models/Track.js';
      const db = connect();
      const track = await Track.findSingle(db, { name: 'Balls to the Wall' });
      if (track.albumId !== null) await Album.findByPk(db, track.albumId);
      // @ts-expect-error a TrackId is no AlbumId
      await Album.findByPk(db, track.trackId);`;
    expect(await project.tsc({ 'app.ts': app })).toBe('');
    expect(await writeEverythingBack(project, project.connect(), mostSaves)).toEqual({
      rows: 15_607,
      changedBySave: [],
      changedByInsert: [],
    });
  });

  test('pagila compiles, and survives being written back', async () => {
    const project = await load('pagila');
    expect(await project.tsc()).toBe('');
    expect(await writeEverythingBack(project, project.connect(), mostSaves)).toEqual({
      rows: 49_636,
      changedBySave: [],
      changedByInsert: [],
    });
  });
});
