// Whether poi grows faster than the server's own work: psql for migrating, and the catalog's size for the rest.
import { poiMigrations, psqlScript } from '../schema.js';
import { emptyDatabase, poiBin, profiled, project, query, run, url } from '../workplace.js';

const figures = [];
for (const count of [500, 5000]) {
  const folder = project(`scale-${count}`, {
    ...poiMigrations(count),
    'all.sql': psqlScript(count),
  });
  await emptyDatabase();
  const began = performance.now();
  run('psql', ['-Xq', '-v', 'ON_ERROR_STOP=1', '-f', 'all.sql', url], folder);
  const psql = { seconds: (performance.now() - began) / 1000 };

  await emptyDatabase();
  const poi = (...words) => profiled([poiBin, ...words], folder);
  const up = poi('migrate', 'up', '--no-generate');
  await query('analyze');
  figures.push({
    psql,
    up,
    'up, none pending': poi('migrate', 'up', '--no-generate'),
    generate: poi('generate'),
    'generate, unchanged': poi('generate'),
  });
}

console.log('\n500 and 5,000 migrations, a table each (one run each)');
const shown = ({ seconds, megabytes }) =>
  `${seconds.toFixed(2).padStart(7)} s${(megabytes ? `${megabytes.toFixed(0)} MB` : '').padStart(8)}`;
for (const [work, small] of Object.entries(figures[0])) {
  const large = figures[1][work];
  console.log(
    `  ${work.padEnd(22)}${shown(small)}${shown(large)}   time x ${(large.seconds / small.seconds).toFixed(1)}`,
  );
}
