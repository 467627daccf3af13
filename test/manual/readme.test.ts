import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { blocksOf, exists, pages, read } from './pages.js';

test('the first screen takes an empty project to a saved, validated row', async () => {
  const project = await Project.create();
  const blocks = blocksOf('README.md');
  const commands = blocks.flatMap(({ code }) => [...code.matchAll(/^npx poi ([^#\n]+)/gm)]);
  expect(commands.length).toBeGreaterThan(1);
  for (const [, words] of commands) {
    const { status, output } = await project.poi(...words.trim().split(' '));
    expect(status, output).toBe(0);
  }

  const sources = blocks.filter(({ language }) => language === 'ts');
  for (const { file, code } of sources) project.write({ [file ?? 'unnamed.ts']: code });
  expect(await project.tsc()).toBe('');
  const { stdout, output } = await project.script(`import './app.js';`);
  expect(stdout, output).toBe(blocks.find(({ language }) => language === 'text')?.code);

  const [up, down] = blocks.filter(({ language }) => language === 'sql');
  const upFile = project
    .list('migrations')[1]
    .replace(/^\d+/, (version) => `${BigInt(version) + 1n}`);
  project.write({ [`migrations/${upFile}`]: up.code });
  await project.poi('migrate', 'write-down');
  expect(project.read(`migrations/${upFile.replace('.up.', '.down.')}`)).toBe(down.code);
});

test('its diagram is the worked example’s', async () => {
  const project = await Project.create();
  project.configure({ migrations: join(import.meta.dirname, '../../migrations') });
  await project.poi('migrate', 'up', '--no-generate');
  const drawn = blocksOf('README.md').find(({ language }) => language === 'mermaid');
  expect(drawn?.code).toBe((await project.poi('diagram')).stdout);
});

test('it lists every page', () => {
  expect(pages.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test.each(pages)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (path: string) =>
    Array.from(read(path).matchAll(/^#+ (.+)$/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)];
  const broken = links.filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !exists(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('docs/errors.md explains every code, and no other', () => {
  const sources = read('src/base/errors.ts') + read('src/validate/fault.ts');
  const codes = Array.from(sources.matchAll(/^ {2}\| '(\w+)'/gm), ([, code]) => code);
  const explained = Array.from(read('docs/errors.md').matchAll(/^\| `([a-z_]+)` /gm), ([, c]) => c);
  expect(explained.sort()).toEqual(codes.sort());
});
