// Whether a command's time grows with the number of tenants, and no faster.
import { poiMigrations } from '../schema.js';
import { emptyDatabase, poiBin, profiled, project, query } from '../workplace.js';

const folder = project('tenants', {
  ...poiMigrations(10),
  'poi.config.json': '{ "tenants": "org_*" }',
});
const poi = (...words) => profiled([poiBin, ...words], folder).seconds;

const figures = [];
for (const count of [50, 500]) {
  await emptyDatabase();
  await query(Array.from({ length: count }, (_, n) => `create schema org_${n}`).join(';'));
  const up = poi('migrate', 'up', '--no-generate');
  await query('analyze');
  figures.push({
    up,
    'up, none pending': poi('migrate', 'up', '--no-generate'),
    status: poi('migrate', 'status', '--check'),
    generate: poi('generate'),
    drift: poi('migrate', 'drift'),
    'down, one migration': poi('migrate', 'down', '--no-generate'),
  });
}

console.log('\n50 and 500 tenants, 10 migrations of a table each (one run each)');
const shown = (seconds) => `${seconds.toFixed(2).padStart(8)} s`;
for (const [work, few] of Object.entries(figures[0])) {
  const many = figures[1][work];
  console.log(
    `  ${work.padEnd(22)}${shown(few)}${shown(many)}   time x ${(many / few).toFixed(1)}`,
  );
}
