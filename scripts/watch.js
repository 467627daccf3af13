// `npm run watch -- FILES`: builds and runs those tests, and again whenever src/ or test/ changes.
import { spawnSync } from 'node:child_process';
import { watch } from 'node:fs';

let timer;

function run() {
  spawnSync('npm', ['test', '--', ...process.argv.slice(2)], { stdio: 'inherit' });
  console.log('Waiting for a change.');
}

for (const folder of ['src', 'test']) {
  watch(folder, { recursive: true }, () => {
    clearTimeout(timer);
    timer = setTimeout(run, 100);
  });
}
run();
