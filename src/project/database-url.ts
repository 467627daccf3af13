// Which setting names an environment's database.
import { PoiError } from '../base/errors.js';
import { parseTarget, type Target } from '../url/target.js';
import { type Config, configFile } from './config.js';
import { expand } from './expand.js';
import type { MergedVariables } from './variables.js';

/** Every setting that can name an environment's database. */
export interface DatabaseSettings extends MergedVariables {
  /** Its `url` in poi.config.json. */
  readonly configured: { readonly key: string; readonly url: string } | undefined;
}

export function urlKey(environment: string): string {
  return `"environments.${environment}.url" in ${configFile}`;
}

export function configuredUrl(config: Config, environment: string): DatabaseSettings['configured'] {
  const url = config.environments.get(environment)?.url;
  return url === undefined ? undefined : { key: urlKey(environment), url };
}

/** The setting that names the database, as the subject of a sentence. Undefined if none does. */
export function settingOf({
  configured,
  variables,
  origins,
}: DatabaseSettings): string | undefined {
  if (configured) return configured.key;
  const variable = ['DATABASE_URL', 'PGHOST', 'PGDATABASE'].find((each) => variables[each]);
  const file = origins.get(variable ?? '')?.file;
  return file ? `${variable} in ${file}` : variable;
}

/** The database that the settings name, and the files that have a part in that. */
export function namedDatabase(
  settings: DatabaseSettings,
): { target: Target; files: string[] } | undefined {
  const subject = settingOf(settings);
  if (subject === undefined) return undefined;
  const { configured, variables, origins } = settings;
  const files = new Set(configured ? [configFile] : []);

  const resolved = (name: string, within: readonly string[]): string | undefined => {
    const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
    const origin = origins.get(name);
    if (value && origin) files.add(origin.file);
    // A shell or a loader has already expanded any other value.
    if (!value || !origin || origin.expanded) return value;
    if (within.includes(name)) {
      throw new PoiError(
        'config_invalid',
        `${name} in ${origin.file} refers to itself.\nGive it a value that does not.`,
      );
    }
    const lookUp = (inner: string) => resolved(inner, [...within, name]);
    if (name === 'DATABASE_URL' || /^postgres(ql)?:\/\//i.test(value))
      return expand(value, lookUp, { subject: `${name} in ${origin.file}`, bare: true });
    // The value may be a password, so only `${NAME}` is expanded, and never a bare `$NAME`.
    return value.replace(/\$\{(\w+)\}/g, (written, inner: string) => lookUp(inner) ?? written);
  };

  const url = configured
    ? expand(configured.url, (name) => resolved(name, []), { subject, bare: false })
    : resolved('DATABASE_URL', []);
  if (!url) {
    for (const name of ['PGHOST', 'PGDATABASE', 'PGPORT']) {
      const file = origins.get(name)?.file;
      if (file) files.add(file);
    }
  }
  return { target: parseTarget(url || 'postgres://', variables, subject), files: [...files] };
}
