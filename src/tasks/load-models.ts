import { basename, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createJiti } from 'jiti';
import { messageOf } from '../base/errors.js';
import type { connect } from '../db/connect.js';
import { displayPath, type Project } from '../project/project.js';
import { listFolder } from '../project/write-file.js';

/** All that `poi-pg` exports. */
type Library = { readonly connect: typeof connect } & Readonly<Record<string, unknown>>;

export interface LoadedModels {
  /** The copy of poi that the models use, which need not be the one that is running. */
  readonly library: Library;
  /** All that the models, the generated keys and the functions of SQL files export. */
  readonly exports: Readonly<Record<string, unknown>>;
  readonly warnings: readonly string[];
}

/** Imports a project's TypeScript. One broken model does not keep the others from loading. */
export async function loadModels(project: Project): Promise<LoadedModels> {
  const { root, config } = project;
  const options = { nativeModules: ['poi-pg'], interopDefault: false, tsconfigPaths: true };
  const loader = createJiti(pathToFileURL(join(root, 'console.js')).href, options);
  const modulesIn = (folder: string, pattern: RegExp) =>
    listFolder(resolve(root, folder))
      .filter((name) => pattern.test(name))
      .map((name) => resolve(root, folder, name));

  const exports: Record<string, unknown> = {};
  const warnings: string[] = [];
  const queries = modulesIn(join(config.autogen, 'queries'), /\.ts$/).filter((path) => {
    // A console's names are globals, and poi itself needs such ones as `process`.
    const name = basename(path, '.ts');
    if (!(name in globalThis)) return true;
    warnings.push(`${displayPath(project, path)} is not loaded, because ${name} is a global.`);
    return false;
  });
  // A name with a second dot is no model: User.types.ts, User.test.ts.
  for (const path of [
    ...modulesIn(config.autogen, /^keys\.ts$/),
    ...queries,
    ...modulesIn(config.models, /^[^.]+\.m?[jt]s$/),
  ]) {
    try {
      Object.assign(exports, await loader.import(path));
    } catch (error) {
      warnings.push(
        `${displayPath(project, path)} did not load: ${messageOf(error).split('\n')[0]}`,
      );
    }
  }
  const library = await loader
    .import<Library>('poi-pg')
    .catch(() => createJiti(import.meta.url, options).import<Library>('poi-pg'));
  return { library, exports, warnings };
}
