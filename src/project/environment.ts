import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { configFile } from './config.js';
import { readEnvFile, type Variables } from './env-file.js';
import type { Project } from './project.js';
import { parseTarget, type Target } from './target.js';

export interface Environment {
  readonly name: string;
  /** Undoing needs a confirmation, and no database is created or embedded. */
  readonly production: boolean;
  /** Whether migrating also regenerates. */
  readonly generate: boolean;
  readonly variables: Variables;
}

/** A setting that names a database. */
interface UrlSource {
  /** As the subject of a sentence. */
  readonly name: string;
  readonly text: string;
  /** Whether `${VARIABLE}` in it is still to be filled in. */
  readonly template: boolean;
}

export const embeddedEnvironments: readonly string[] = ['development', 'test'];

export function chooseEnvironment({ root, config }: Project, requested?: string): Environment {
  const shared = readEnvFile(root, '.env');
  const name = requested ?? (process.env.APP_ENV || shared.APP_ENV || 'development');
  if (!/^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u.test(name)) {
    throw new PoiError(
      'usage',
      'An environment is named with letters, digits, "_", "-" and ".", such as "staging".\n' +
        `Check ${requested === undefined ? 'APP_ENV' : 'the env option'}.`,
    );
  }
  const variables: Variables = { ...shared, ...readEnvFile(root, `.env.${name}`), ...process.env };
  const production = /^prod(uction)?$/i.test(name) || variables.NODE_ENV === 'production';
  const generate = config.environments.get(name)?.generate ?? !production;
  return { name, production, generate, variables };
}

export function mayEmbed({ name, production }: Environment): boolean {
  return embeddedEnvironments.includes(name) && !production;
}

/** The database that the user has named, or undefined where the embedded server stands in. */
export function configuredTarget(
  project: Project,
  environment: Environment,
  url?: string,
): Target | undefined {
  const { variables } = environment;
  if (url !== undefined) return parseTarget(url, variables, 'The database URL');
  const source = findUrlSource(project, environment);
  if (source) return parseTarget(expand(source, variables), variables, source.name);
  if (mayEmbed(environment)) return undefined;
  throw noDatabase(project, environment);
}

export function findUrlSource(
  { config }: Project,
  { name, variables }: Environment,
): UrlSource | undefined {
  const configured = config.environments.get(name)?.url;
  if (configured !== undefined) return { name: urlKey(name), text: configured, template: true };
  if (variables.DATABASE_URL) {
    // A shell has already expanded a real variable; nobody has expanded one from a file.
    const template = process.env.DATABASE_URL === undefined;
    return { name: 'DATABASE_URL', text: variables.DATABASE_URL, template };
  }
  const variable = ['PGHOST', 'PGDATABASE'].find((each) => variables[each]);
  return variable ? { name: variable, text: 'postgres://', template: false } : undefined;
}

function urlKey(environment: string): string {
  return `"environments.${environment}.url" in ${configFile}`;
}

function noDatabase({ config }: Project, { name }: Environment): PoiError {
  const others = [...config.environments.keys(), ...embeddedEnvironments].filter(
    (other) => other !== name,
  );
  const reason = embeddedEnvironments.includes(name)
    ? ' The embedded server is never used under NODE_ENV=production.'
    : didYouMean(name, others);
  return new PoiError(
    'config_invalid',
    `The environment "${name}" has no database.${reason}\nSet DATABASE_URL, or ${urlKey(name)}.`,
  );
}

function expand({ name, text, template }: UrlSource, variables: Variables): string {
  if (!template) return text;
  return text.replace(/\$\{([^}]*)\}/g, (_, variable: string) => {
    const value = variables[variable];
    if (value) return value;
    throw new PoiError(
      'config_invalid',
      /^\w+$/.test(variable)
        ? `${name} uses the variable ${variable}, which is empty or not set.\nSet it, or add it to .env.`
        : `${name} has a \${...} that holds more than a variable's name.\nWrite \${NAME}, and put a default in .env.`,
    );
  });
}
