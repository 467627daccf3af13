import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The notices of the packages that some bundled files come from. */
export function licencesOf(files) {
  const folders = files.flatMap(
    (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
  const notices = [...new Set(folders)].sort().map((folder) => {
    const read = (file) => readFileSync(join(folder, file), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const own = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    const inReadme = () => /^#+ *licen[cs]e.*/ims.exec(read('README.md'))?.[0] ?? '';
    return `${name} ${version} (${license})\n\n${(own ? read(own) : inReadme()).trim()}\n`;
  });
  return notices.join('\n---\n\n');
}
