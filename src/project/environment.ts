import { orElse, PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { describeTarget, parseTarget, type Target } from '../url/target.js';
import { configFile } from './config.js';
import {
  configuredUrl,
  type DatabaseSettings,
  namedDatabase,
  settingOf,
  urlKey,
} from './database-url.js';
import { embeddedEnvironments } from './embedded/environments.js';
import { readEnvFile } from './env-file.js';
import type { Project } from './project.js';
import { type MergeOptions, mergeVariables } from './variables.js';

export interface Environment extends DatabaseSettings {
  readonly name: string;
  /** Undoing needs a confirmation, and no database is created or embedded. */
  readonly production: boolean;
  /** Whether migrating also regenerates. */
  readonly generate: boolean;
  /** Warnings about unused settings that name another database, which the user may have meant. */
  readonly warnings: readonly string[];
}

/** What `identify` gives for settings that can't be read. Unless they are in use, that stops no command. */
const invalid = 'invalid';

export function chooseEnvironment(project: Project, requested?: string): Environment {
  const { config } = project;
  const shared = settingsFor(project, undefined);
  // An empty APP_ENV in the process hides no file's.
  const appEnv = shared.variables.APP_ENV || readEnvFile(project.root, '.env').values.APP_ENV;
  const named = requested ?? (appEnv || undefined);
  const name = named ?? (nodeEnvSaysProduction(project, shared) ? 'production' : 'development');
  if (!/^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u.test(name)) {
    throw new PoiError(
      'usage',
      'An environment is named with letters, digits, "_", "-" and ".", such as "staging".\n' +
        `Check ${requested === undefined ? 'APP_ENV' : 'the env option'}.`,
    );
  }

  const own = settingsFor(project, name);
  const common = name === 'production' && !named ? commonSettings(project, shared, own) : undefined;
  const settings = common ?? own;
  const warnings = common
    ? [
        `${settingOf(common)} chooses the database in place of production's own settings, because APP_ENV is not set. ` +
          'Set APP_ENV=production to use those, or APP_ENV to the name of this environment.',
      ]
    : warningsFor(project, name, own);
  const production =
    /^prod(uction)?$/i.test(name) ||
    [process.env.NODE_ENV, settings.variables.NODE_ENV].includes('production');
  const generate = config.environments.get(name)?.generate ?? !production;
  return { ...settings, name, production, generate, warnings };
}

export function mayEmbed({ name, production }: Environment): boolean {
  return embeddedEnvironments.includes(name) && !production;
}

/** The database that the user has named, or undefined where the embedded server stands in. */
export function configuredDatabase(
  project: Project,
  environment: Environment,
  url?: string,
): { target: Target; files: readonly string[] } | undefined {
  if (url !== undefined)
    return { target: parseTarget(url, environment.variables, 'The database URL'), files: [] };
  const named = namedDatabase(environment);
  if (named || mayEmbed(environment)) return named;
  throw noDatabase(project, environment);
}

function settingsFor(
  { root, config }: Project,
  name: string | undefined,
  // Test runners pass preloaded variables to their workers, where they look as if the shell had set
  // them.
  {
    local = config.localEnvFiles ?? false,
    shellWins = name !== 'test',
  }: Partial<MergeOptions> = {},
): DatabaseSettings {
  return {
    ...mergeVariables(root, { name, local, shellWins }),
    configured: name === undefined ? undefined : configuredUrl(config, name),
  };
}

function nodeEnvSaysProduction(project: Project, shared: DatabaseSettings): boolean {
  if (shared.variables.NODE_ENV !== 'production') return false;
  if (process.env.NODE_ENV === 'production') return true;
  // Only .env says so, and .env.development may overrule that.
  const development = orElse(() => settingsFor(project, 'development'), shared);
  return development.variables.NODE_ENV === 'production';
}

/**
 * The settings shared by all environments, when they should be used in place of production's. A
 * staging server has NODE_ENV=production too, and must not switch to production's database because
 * APP_ENV is unset. Undefined if there are none, if development overrides them, or if production's
 * own name the same database.
 */
function commonSettings(
  project: Project,
  shared: DatabaseSettings,
  own: DatabaseSettings,
): DatabaseSettings | undefined {
  // A development url that is filled in from the process's variables counts as shared, just as
  // DATABASE_URL does.
  const templated = { ...shared, configured: configuredUrl(project.config, 'development') };
  const isFilledByProcess =
    templated.configured?.url.includes('${') &&
    orElse(() => namedDatabase(templated)?.files.length === 1, false);
  const common = isFilledByProcess ? templated : shared;
  // With localEnvFiles, a project has asked for its files to be ranked as its framework does.
  if (project.config.localEnvFiles && !common.configured && !own.configured) return undefined;
  const database = identify(() => common);
  const differsFromOwn = ![undefined, invalid, identify(() => own)].includes(database);
  return differsFromOwn && database === identify(() => settingsFor(project, 'development'))
    ? common
    : undefined;
}

function warningsFor(project: Project, name: string, settings: DatabaseSettings): string[] {
  const inUse = identify(() => settings);
  /** The files that would name another database under other rules. */
  const conflictingFiles = (options: Partial<MergeOptions>) => {
    const other = () => settingsFor(project, name, options);
    if (identify(other) === inUse) return [];
    const changed = [...(orElse(other, undefined)?.origins ?? [])].filter(
      ([variable, { file }]) => settings.origins.get(variable)?.file !== file,
    );
    return [...new Set(changed.map(([, { file }]) => file))];
  };
  const unread =
    project.config.localEnvFiles === undefined ? conflictingFiles({ local: true }) : [];
  const outranked = conflictingFiles({ shellWins: false }).filter((file) => file !== '.env');
  return [
    ...unread
      .filter((file) => file.endsWith('.local'))
      .map(
        (file) =>
          `${file} names another database, and poi does not read it. ` +
          `Set "localEnvFiles" in ${configFile} to true to use that one, or to false to end this warning.`,
      ),
    ...outranked.map(
      (file) =>
        `${file} names another database, but is overridden by variables that this process was started with, whose values match another .env file. ` +
        `Unset them to use ${file}.`,
    ),
  ];
}

/** A key that identifies a database, whichever user logs in. Undefined if the settings name none. */
function identify(settings: () => DatabaseSettings): string | undefined {
  return orElse(() => {
    const target = namedDatabase(settings())?.target;
    return target && describeTarget({ ...target, user: '' });
  }, invalid);
}

function noDatabase({ config }: Project, { name, variables }: Environment): PoiError {
  const others = [...config.environments.keys(), ...embeddedEnvironments].filter(
    (other) => other !== name,
  );
  const reason =
    embeddedEnvironments.includes(name) ||
    (name === 'production' && variables.NODE_ENV === 'production')
      ? ' The embedded server is never used under NODE_ENV=production.'
      : didYouMean(name, others);
  return new PoiError(
    'config_invalid',
    `The environment "${name}" has no database.${reason}\nSet DATABASE_URL, or ${urlKey(name)}.`,
  );
}
