// Merges the process's variables with those of the .env files.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { orElse } from '../base/errors.js';
import { type EnvFile, readEnvFile, type Variables } from './env-file.js';
import { expandAsLoader, loaderExpansions } from './expand.js';

export interface MergedVariables {
  readonly variables: Variables;
  /** The file of each variable that comes from one, and whether its references are filled in yet. */
  readonly origins: ReadonlyMap<string, { readonly file: string; readonly expanded: boolean }>;
}

export interface MergeOptions {
  /** The environment whose own files count. Undefined for none. */
  readonly name: string | undefined;
  /** Whether to read the `.local` files. */
  readonly local: boolean;
  /** Whether a variable that the process started with wins even if it has a file's value. */
  readonly shellWins: boolean;
}

/**
 * A process variable takes precedence, unless a runtime has preloaded it from one of the files:
 * then it has only that file's precedence. A preloaded variable can be recognized only by its
 * value.
 */
export function mergeVariables(root: string, options: MergeOptions): MergedVariables {
  const files = filesFor(root, options);
  const variables: Record<string, string | undefined> = { ...process.env };
  const origins = new Map<string, { file: string; expanded: boolean }>();
  const expandedByLoader = new Map<string, string>();
  for (const name of new Set(files.flatMap(({ values }) => Object.keys(values)))) {
    const current = process.env[name];
    const having = files.filter(({ values }) => Object.hasOwn(values, name));
    const preloaded = having.findLast((file) => couldHaveSet(file, name, current));
    if (current !== undefined && !preloaded) continue;
    const isPinned = preloaded && options.shellWins && startedWith(name, current);
    const file = isPinned ? preloaded : having.findLast((each) => each.read || each === preloaded);
    const written = file?.values[name];
    if (!file || written === undefined || (isPinned && current !== written)) continue;

    const expanded =
      file === preloaded && current !== written && current !== file.loaderValues[name];
    if (expanded) expandedByLoader.set(name, written);
    else variables[name] = written;
    origins.set(name, { file: file.name, expanded });
  }
  // Expand these again: a file of higher precedence may have changed the variables that they refer to.
  for (const [name, written] of expandedByLoader)
    variables[name] = expandAsLoader(written, { ...variables, [name]: undefined });
  return { variables, origins };
}

/** From the lowest rank up. A file that is not `read` is listed because a runtime may preload it. */
function filesFor(root: string, { name, local }: MergeOptions): (EnvFile & { read: boolean })[] {
  const file = (fileName: string, read: boolean) => {
    try {
      return [{ ...readEnvFile(root, fileName), read }];
    } catch (error) {
      if (read) throw error;
      return [];
    }
  };
  // As in Next.js, tests do not get the database that a developer has chosen for their own work.
  const sharedLocal = file('.env.local', local && name !== 'test');
  if (name === undefined) return [...file('.env', true), ...sharedLocal];

  // Bun loads these whenever NODE_ENV is unset, whichever environment poi is asked for.
  const development =
    name === 'development' || process.env.NODE_ENV === 'production'
      ? []
      : [...file('.env.development', false), ...file('.env.development.local', false)];
  const own = file(`.env.${name}`, true);
  const ownWins = name === 'test' || (local && usesVite(root));
  return [
    ...file('.env', true),
    ...development,
    ...(ownWins ? [...sharedLocal, ...own] : [...own, ...sharedLocal]),
    ...file(`.env.${name}.local`, local),
  ];
}

/** Vite ranks `.env.NAME` above `.env.local`. Next.js and Bun rank it below. */
function usesVite(root: string): boolean {
  const path = join(root, 'package.json');
  const manifest = orElse(() => JSON.parse(readFileSync(path, 'utf8').trim()), undefined);
  const { vite, next } = { ...manifest?.dependencies, ...manifest?.devDependencies };
  return vite !== undefined && next === undefined;
}

function couldHaveSet(file: EnvFile, name: string, value: string | undefined): boolean {
  if (value === undefined) return false;
  return [file.values[name] ?? '', file.loaderValues[name] ?? ''].some(
    (written) =>
      written === value ||
      (written.includes('$') &&
        loaderExpansions(written, { ...process.env, [name]: undefined }).includes(value)),
  );
}

/** Only Linux keeps the variables that a process was started with. */
function startedWith(name: string, value: string | undefined): boolean {
  const environ = orElse(() => readFileSync('/proc/self/environ', 'utf8'), '');
  return environ.split('\0').includes(`${name}=${value}`);
}
