// Each folder of the fixture is a trap that some migration tool has fallen into.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fixture } from '../support/samples.js';
import { failure, Migrating } from './support.js';

const cases = fixture('migration-cases');

/** What about.txt asks for beyond expect.sql. `message` is that of the failure, if there is one. */
const further: Record<string, (project: Migrating, message: string) => unknown> = {
  async 'crlf-line-endings'(project) {
    const file = 'migrations/20250101000001_crlf.up.sql';
    expect(project.read(file)).toContain('\r\n');
    project.write({ [file]: project.read(file).replaceAll('\r\n', '\n') });
    expect(await project.states()).toEqual(['applied']);
  },
  'duplicate-version': (_, message) => expect(message).toMatch(/_left\.up\.sql.*_right\.up\.sql/),
  'enum-value-same-migration': (_, message) =>
    expect(message).toMatch(/Hint: New enum values must be committed.*\nSplit the file/),
  'error-line-after-emoji': (_, message) => expect(message).toContain('_typo.up.sql:5:1\n'),
  'invalid-utf8': (_, message) => expect(message).toMatch(/_latin1\.up\.sql:\d+ .*not valid UTF-8/),
  async 'no-transaction-partial-failure'(project) {
    expect((await failure(project.up())).message).toContain('column "absent" does not exist');
  },
  'notices-are-shown': (project) =>
    expect(project.messages).toEqual(['NOTICE: bell hung', 'WARNING: bell cracked']),
  'own-transaction-fails': (_, message) => expect(message).toMatch(/^division by zero/),
  async 'two-concurrent-indexes'(project) {
    expect(await project.redo({ steps: 2 })).toEqual(['indexes', 'table', 'table', 'indexes']);
  },
};

test.each(readdirSync(cases))('%s', async (name) => {
  const read = (file: string) => readFileSync(join(cases, name, file), 'utf8');
  const project = await Migrating.of();
  cpSync(join(cases, name), project.path('migrations'), {
    recursive: true,
    filter: (path) => !/(about\.txt|expect\.sql)$/.test(path),
  });

  const runners = name.startsWith('second-runner') ? 2 : 1;
  const run = Promise.all(Array.from({ length: runners }, () => project.up()));
  const message = read('about.txt').startsWith('fails')
    ? (await failure(run)).message
    : await run.then(() => '');
  await further[name]?.(project, message);
  expect(await project.value(read('expect.sql'))).toBe(true);
});
