// `npm run bench`, or `npm run bench -- models bulk` for some groups. docs/performance.md has the method.
import { cpus } from 'node:os';

const groups = ['migrate', 'generate', 'dev', 'models', 'bulk', 'types', 'scale', 'tenants'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : groups;
const unknown = chosen.find((name) => !groups.includes(name));
if (unknown)
  throw new Error(`There is no group "${unknown}". The groups are ${groups.join(', ')}.`);

const { cleanUp, emptyDatabase, serverVersion } = await import('./workplace.js');
try {
  console.log(
    `Node ${process.versions.node}, PostgreSQL ${await serverVersion()}, ${cpus().length} x ${cpus()[0].model}`,
  );
  console.log('Each line: the median ratio to the baseline, its middle half, and the median time.');
  for (const name of chosen) {
    await emptyDatabase();
    await import(`./cases/${name}.js`);
  }
} finally {
  await cleanUp();
}
