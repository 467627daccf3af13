import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { up } from 'poi-pg/migrate';
import { repository } from './command.js';
import { Project } from './project.js';
import { sampleFolder } from './sample-folder.js';

export { samplesAbsent } from './sample-folder.js';

export function samplePath(path: string) {
  return join(sampleFolder, path);
}

export function sample(path: string) {
  return readFileSync(samplePath(path), 'utf8');
}

/** A project with one of the sample databases loaded, and its code generated. */
export async function openSample(name: string) {
  const project = (await Project.create()).configure({ updatedAtTrigger: false });
  project.migration('schema', sample(`${name}/schema.sql`));
  project.migration('data', sample(`${name}/data.sql`));
  await up(project.options);
  return { project, db: project.connect(), models: await project.models() };
}

export function fixture(path: string) {
  return join(repository, 'test', 'fixtures', path);
}
