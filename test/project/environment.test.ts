// biome-ignore-all lint/suspicious/noTemplateCurlyInString: poi's own syntax for a variable
import { describe, expect, test } from 'vitest';
import { chooseEnvironment, configuredTarget } from '../../src/project/environment.js';
import { openProject } from '../../src/project/project.js';
import { Project } from '../support/project.js';
import { isolateVariables, setVariables } from './support/variables.js';

isolateVariables();

interface Setup {
  files?: Record<string, string | Uint8Array>;
  variables?: Record<string, string>;
  env?: string;
  url?: string;
}

/** What poi would connect to. Nothing here connects. */
function resolve({ files = {}, variables = {}, env, url }: Setup) {
  setVariables(variables);
  const project = openProject(new Project().write(files).dir);
  const environment = chooseEnvironment(project, env);
  const target = configuredTarget(project, environment, url);
  return { ...environment, database: target?.database ?? 'embedded', password: target?.password() };
}

const at = (database: string) => `postgres://db.example/${database}`;
const configWith = (url: string) => ({
  'poi.config.json': JSON.stringify({ environments: { development: { url } } }),
});

describe('the database', () => {
  const sources: [string, Setup][] = [
    ['flag', { url: at('flag') }],
    ['config', { files: configWith(at('config')) }],
    ['variable', { variables: { DATABASE_URL: at('variable') } }],
    ['own-file', { files: { '.env.development': `DATABASE_URL=${at('own-file')}` } }],
    ['shared-file', { files: { '.env': `DATABASE_URL=${at('shared-file')}` } }],
    ['libpq', { variables: { PGHOST: 'db.example', PGDATABASE: 'libpq' } }],
    ['embedded', { variables: { PGUSER: 'someone', PGPORT: '6543' } }],
  ];

  test.each(sources.map(([name], index) => [name, index]))(
    '%s wins over all after it',
    (name, index) => {
      const setups = sources.slice(index).map(([, setup]) => setup);
      const merged = (key: 'files' | 'variables') =>
        Object.assign({}, ...setups.map((each) => each[key]));
      const setup = { ...setups[0], files: merged('files'), variables: merged('variables') };
      expect(resolve(setup).database).toBe(name);
    },
  );

  test.each<[Setup, string]>([
    [
      { env: 'staging' },
      '"staging" has no database.\nSet DATABASE_URL, or "environments.staging.url"',
    ],
    [{ env: 'tset' }, 'Did you mean "test"?'],
    [{ files: { '.env': 'NODE_ENV=production' } }, 'never used under NODE_ENV=production'],
    [{ url: '', variables: { DATABASE_URL: at('other') } }, 'The database URL is empty'],
    [{ env: '../secrets' }, 'An environment is named with letters'],
    [{ env: 'a b' }, '\nCheck the env option.'],
    [{ variables: { APP_ENV: 'a b' } }, '\nCheck APP_ENV.'],
  ])('is refused for %j', (setup, message) => {
    expect(() => resolve(setup)).toThrow(message);
  });
});

describe('the environment', () => {
  const url = at('any');

  test('is --env, else APP_ENV, else that of .env, else development', () => {
    const files = { '.env': 'APP_ENV=file' };
    expect(resolve({ url }).name).toBe('development');
    expect(resolve({ url, files }).name).toBe('file');
    expect(resolve({ url, files, variables: { APP_ENV: 'variable' } }).name).toBe('variable');
    expect(resolve({ url, files, env: 'flag' }).name).toBe('flag');
  });

  test.each<[Setup, boolean]>([
    [{ env: 'production' }, true],
    [{ env: 'Prod' }, true],
    [{ env: 'staging' }, false],
    [{ env: 'staging', variables: { NODE_ENV: 'production' } }, true],
  ])('%j is production: %s', (setup, production) => {
    expect(resolve({ url, ...setup })).toMatchObject({ production, generate: !production });
  });

  test('generates in production if that is configured', () => {
    const files = { 'poi.config.json': '{ "environments": { "prod": { "generate": true } } }' };
    expect(resolve({ url, files, env: 'prod' }).generate).toBe(true);
  });
});

describe('.env', () => {
  test.each([
    ['export DATABASE_URL="postgres://u:pw@h/app" # ours', 'pw'],
    ["# ours\r\nDATABASE_URL = 'postgres://u:p w@h/app'\r\n", 'p w'],
    ['DATABASE_URL=postgres://u:12#4$x@h/app # ours', '12#4$x'],
    ['PGDATABASE=app\nPGHOST=h\nPGPASSWORD=a#b#c\n#PGPASSWORD=old', 'a#b#c'],
    ['DATABASE_URL=postgres://u:${PW}@h/app\nPW=p@/:$&?', 'p@/:$&?'],
    [Buffer.from('\uFEFFDATABASE_URL=postgres://u:pé@h/app\r\n', 'utf16le'), 'pé'],
  ])('%j is read', (content, password) => {
    expect(resolve({ files: { '.env': content } })).toMatchObject({ database: 'app', password });
    expect(process.env).not.toHaveProperty('DATABASE_URL');
  });

  test('of another environment is not read, nor a folder of that name', () => {
    const files = { '.env.test': `DATABASE_URL=${at('test')}`, '.env/pyvenv.cfg': '' };
    expect(resolve({ files }).database).toBe('embedded');
  });
});

describe('${VARIABLE}', () => {
  test('comes from the process before .env', () => {
    const files = { ...configWith(at('${A}_${B}')), '.env': 'A=file\nB=file' };
    expect(resolve({ files, variables: { A: 'real' } }).database).toBe('real_file');
  });

  test('is an error if it is unset, and never a fall back to another database', () => {
    const setup = { files: configWith('${POI_UNSET}'), variables: { DATABASE_URL: at('other') } };
    expect(() => resolve(setup)).toThrow('uses the variable POI_UNSET, which is empty or not set');
  });

  test('takes no default', () => {
    expect(() => resolve({ files: configWith(at('${A:-app}')) })).toThrow('put a default in .env');
  });

  test('is left as it is in a real variable, which a shell has already expanded', () => {
    const variables = { DATABASE_URL: 'postgres://u:${x}@h/app' };
    expect(resolve({ variables }).password).toBe('${x}');
  });
});

test("a project's root is the nearest folder above with a package.json or a configuration", () => {
  const { dir } = new Project().write({ 'a/b/file': '', 'c/poi.config.json': '', 'c/d/file': '' });
  expect(openProject(`${dir}/a/b`).root).toBe(dir);
  expect(openProject(`${dir}/c/d`).root).toBe(`${dir}/c`);
});
