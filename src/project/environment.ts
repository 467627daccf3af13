import { statSync } from 'node:fs';
import { join } from 'node:path';
import dotenv from 'dotenv';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { configFile } from './config.js';
import type { Project } from './project.js';
import { parseTarget, type Target, type Variables } from './target.js';
import { readText } from './text-file.js';

export interface Environment {
  readonly name: string;
  /** Undoing needs a confirmation, and no database is created or embedded. */
  readonly production: boolean;
  /** Whether migrating also regenerates. */
  readonly generate: boolean;
  readonly variables: Variables;
}

export const embeddedEnvironments: readonly string[] = ['development', 'test'];

export function chooseEnvironment(project: Project, requested?: string): Environment {
  const shared = readEnvFile(project, '.env');
  const name = requested ?? (process.env.APP_ENV || shared.APP_ENV || 'development');
  if (!/^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u.test(name)) {
    throw new PoiError(
      'usage',
      'An environment is named with letters, digits, "_", "-" and ".", such as "staging".\n' +
        'Check --env and APP_ENV.',
    );
  }
  const variables: Variables = {
    ...shared,
    ...readEnvFile(project, `.env.${name}`),
    ...process.env,
  };
  const production = /^prod(uction)?$/i.test(name) || variables.NODE_ENV === 'production';
  const generate = project.config.environments.get(name)?.generate ?? !production;
  return { name, production, generate, variables };
}

/** The database that the user has named, or undefined where the embedded server stands in. */
export function configuredTarget(
  project: Project,
  { name, production, variables }: Environment,
  url?: string,
): Target | undefined {
  if (url !== undefined) return parseTarget(url, variables, 'The database URL');

  const configured = project.config.environments.get(name)?.url;
  if (configured !== undefined) {
    const source = `"environments.${name}.url" in ${configFile}`;
    return parseTarget(expand(configured, variables, source), variables, source);
  }
  if (variables.DATABASE_URL) {
    const source = 'DATABASE_URL';
    // A shell has already expanded a real variable; nobody has expanded one from a file.
    const text = process.env.DATABASE_URL ?? expand(variables.DATABASE_URL, variables, source);
    return parseTarget(text, variables, source);
  }
  if (variables.PGHOST || variables.PGDATABASE) {
    return parseTarget('postgres://', variables, 'The PG* variables');
  }
  if (embeddedEnvironments.includes(name) && !production) return undefined;

  const others = [...project.config.environments.keys(), ...embeddedEnvironments];
  const reason = embeddedEnvironments.includes(name)
    ? ' The embedded server is never used under NODE_ENV=production.'
    : didYouMean(
        name,
        others.filter((other) => other !== name),
      );
  throw new PoiError(
    'config_invalid',
    `The environment "${name}" has no database.${reason}\n` +
      `Set DATABASE_URL, or "environments.${name}.url" in ${configFile}.`,
  );
}

function readEnvFile(project: Project, file: string): Variables {
  const path = join(project.root, file);
  // Python projects often have a folder named .env.
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return {};
  return dotenv.parse(readText(path, file));
}

function expand(template: string, variables: Variables, source: string): string {
  return template.replace(/\$\{(\w+)\}/g, (_, name: string) => {
    const value = variables[name];
    if (value) return value;
    throw new PoiError(
      'config_invalid',
      `${source} uses the variable ${name}, which is not set.\nSet it, or add it to .env.`,
    );
  });
}
