import { readdirSync } from 'node:fs';
import { from } from 'poi-pg';
import { decimal, Frame } from 'poi-pg/frame';
import { exportRows, importCsv } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { openSample, sample, samplePath, samplesAbsent } from '../support/samples.js';
import { importer } from './support.js';

/** The number of rows, and a digest of them, before and after they have been out in a file. */
async function roundTrip(project: Project, table: string) {
  const digest = async () =>
    (
      await project.sql(
        `SELECT count(*)::int, md5(string_agg(t::text, '' ORDER BY t::text)) FROM ${table} t`,
      )
    )[0];
  const before = await digest();
  await exportRows({ ...project.options, table, output: 'out.csv', exact: true });
  // So that the rows which refer to these can stay.
  await project.sql(`SET session_replication_role = replica; DELETE FROM ${table}`);
  await importCsv({ ...project.options, table, file: 'out.csv' });
  return { before, after: await digest() };
}

describe.skipIf(samplesAbsent)('public samples', () => {
  test('csv-spectrum', async () => {
    const load = importer(await Project.create());
    const names = readdirSync(samplePath('csv-spectrum/csvs')).map((file) => file.slice(0, -4));
    expect(names.length).toBeGreaterThan(10);
    for (const name of names) {
      const expected = JSON.parse(sample(`csv-spectrum/json/${name}.json`));
      const columns = Object.keys(expected[0]).map((key) => `"${key}" text`);
      const { rows } = await load(columns.join(), sample(`csv-spectrum/csvs/${name}.csv`));
      expect(rows, name).toEqual(expected.map(Object.values));
    }
  });

  test("pagila's payments survive export and import", async () => {
    const { project } = await openSample('pagila');
    await project.sql("SELECT setval('payment_payment_id_seq', 1)");
    const { before, after } = await roundTrip(project, 'payment');
    expect(before.count).toBeGreaterThan(16_000);
    expect(after).toEqual(before);
    const next =
      "SELECT nextval('payment_payment_id_seq')::int - max(payment_id) AS step FROM payment";
    expect(await project.sql(next)).toEqual([{ step: 1 }]);
  });

  test("Chinook's tracks do too, and revenue by genre in a frame is the SQL answer", async () => {
    const { project, db, models } = await openSample('chinook');
    const { before, after } = await roundTrip(project, 'track');
    expect(before.count).toBe(3503);
    expect(after).toEqual(before);

    const lines = await Frame.fromQuery(db, from(models.InvoiceLine));
    const tracks = await Frame.fromQuery(db, from(models.Track));
    const genres = await Frame.fromQuery(db, from(models.Genre));
    const revenue = lines
      .derive('total', (line) => decimal.times(line.unitPrice, line.quantity))
      .join(tracks.select('trackId', 'genreId'), 'trackId')
      .join(genres, 'genreId')
      .groupBy('name')
      .aggregate({ revenue: (sales) => sales.sum('total') })
      .sort(['revenue', 'desc'], 'name');
    expect(revenue.length).toBe(24);
    expect([...revenue]).toEqual(
      await project.sql(`
        SELECT g.name, sum(l.unit_price * l.quantity) AS revenue
        FROM invoice_line l JOIN track USING (track_id) JOIN genre g USING (genre_id)
        GROUP BY 1 ORDER BY 2 DESC, g.name COLLATE "C"`),
    );
  });
});
