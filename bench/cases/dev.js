// From the save of an edited migration to its new types: by `poi dev`, and by `poi migrate redo`.
import { readFileSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compare, median } from '../measure.js';
import { poiMigrations, versionOf } from '../schema.js';
import { node, poiBin, project, start } from '../workplace.js';

const count = 300;
const stem = `migrations/${versionOf(count)}_inHand`;
const upOf = (column) => `create table notes (id serial primary key, ${column} text);\n`;
const folder = project('dev', {
  ...poiMigrations(count - 1),
  [`${stem}.up.sql`]: upOf('first'),
  [`${stem}.down.sql`]: 'drop table notes;',
});
node([poiBin, 'migrate', 'up'], folder);

let edits = 0;
const save = () => writeFileSync(join(folder, `${stem}.up.sql`), upOf(`edit${++edits}`));
const hasNewTypes = () =>
  readFileSync(join(folder, 'autogen/tables/Note.ts'), 'utf8').includes(`edit${edits}:`);

function untilNewTypes() {
  return new Promise((resolve) => {
    const watcher = watch(join(folder, 'autogen/tables'), () => {
      if (!hasNewTypes()) return;
      watcher.close();
      resolve();
    });
  });
}

let watching;
const idle = () => watching.until('Watching for changes.');

const saveDown = (text) => writeFileSync(join(folder, `${stem}.down.sql`), text);
const downTimes = [];

/** `dev` writes the down after the types, so that is timed apart. */
async function stopWatching() {
  if (!watching) return;
  const began = performance.now();
  await idle();
  downTimes.push(performance.now() - began);
  await watching.stop();
  watching = undefined;
}

async function before(side) {
  await stopWatching();
  // poi leaves a person's down alone, so `redo` spends no time on writing one.
  saveDown('drop table notes;');
  if (side === 'redo') return;
  watching = start([poiBin, 'dev', '--yes'], folder);
  await idle();
  // From here on the migration is its own, as it is for a user who is at work on one.
  save();
  await idle();
}

try {
  await compare(
    `save to new types, ${count} migrations`,
    {
      redo() {
        save();
        node([poiBin, 'migrate', 'redo'], folder);
      },
      async dev() {
        const written = untilNewTypes();
        save();
        saveDown('-- Write the SQL that undoes this change here.\n');
        await written;
      },
    },
    { rounds: 7, warmUps: 1, before, outcome: () => hasNewTypes() || undefined },
  );
} finally {
  await stopWatching();
}
console.log(`  then the down, proven: ${median(downTimes).toFixed(0)} ms`);
