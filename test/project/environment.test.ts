// biome-ignore-all lint/suspicious/noTemplateCurlyInString: poi's own syntax for a variable
import { describe, expect, test } from 'vitest';
import { chooseEnvironment, configuredDatabase } from '../../src/project/environment.js';
import { openProject } from '../../src/project/project.js';
import { node } from '../support/command.js';
import { createDatabase, Project } from '../support/project.js';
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
  const { target, files: from } = configuredDatabase(project, environment, url) ?? {};
  return {
    ...environment,
    from,
    database: target?.database ?? 'embedded',
    password: target?.password(),
  };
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

const naming = (...files: string[]) =>
  Object.fromEntries(files.map((file) => [file, `DATABASE_URL=${at(file)}`]));
const config = (settings: object) => ({ 'poi.config.json': JSON.stringify(settings) });

describe('NODE_ENV=production without APP_ENV', () => {
  const under = (files: Setup['files'], variables = {}) =>
    resolve({ files, variables: { NODE_ENV: 'production', ...variables } });

  test("never uses development's database", () => {
    expect(() => under(naming('.env.development'))).toThrow('"production" has no database');
    expect(() => under(configWith(at('dev')))).toThrow('"production" has no database');
    expect(under(naming('.env.development', '.env')).database).toBe('.env');
    expect(under(naming('.env.development', '.env', '.env.production'))).toMatchObject({
      name: 'production',
      database: '.env.production',
      warnings: [],
    });
    const files = { ...naming('.env'), '.env.development': 'PGPASSWORD=dev' };
    expect(under(files).password).toBeUndefined();
  });

  test.each<[string, Setup['files'], object]>([
    ['.env', naming('.env', '.env.production'), {}],
    [
      'real',
      config({ environments: { production: { url: at('p') } } }),
      { DATABASE_URL: at('real') },
    ],
    ['mine', configWith('${MINE}'), { MINE: at('mine'), DATABASE_URL: at('other') }],
  ])('does not move a server from the database %s, and warns', (database, files, variables) => {
    expect(under(files, variables)).toMatchObject({
      database,
      production: true,
      warnings: [expect.stringContaining('Set APP_ENV=production')],
    });
  });

  test('in .env counts too, unless .env.development overrules it', () => {
    const files = {
      ...naming('.env.development'),
      '.env': `NODE_ENV=production\nDATABASE_URL=${at('p')}`,
    };
    expect(resolve({ files }).database).toBe('p');
    const overruled = {
      ...files,
      '.env.development': `NODE_ENV=development\nDATABASE_URL=${at('d')}`,
    };
    expect(resolve({ files: overruled })).toMatchObject({ database: 'd', production: false });
  });
});

describe('the .local files', () => {
  const ranked = ['.env.development.local', '.env.local', '.env.development', '.env'];
  const reading = config({ localEnvFiles: true });

  test.each(ranked)('%s wins over all after it, and is named', (file) => {
    const files = { ...reading, ...naming(...ranked.slice(ranked.indexOf(file))) };
    expect(resolve({ files })).toMatchObject({ database: file, from: [file], warnings: [] });
  });

  test('Vite ranks .env.local below .env.NAME, and tests never get it', () => {
    const files = { ...reading, ...naming('.env.local', '.env.development') };
    const vite = { 'package.json': '{ "devDependencies": { "vite": "7" } }' };
    expect(resolve({ files: { ...files, ...vite } }).database).toBe('.env.development');
    expect(resolve({ files, env: 'test' }).database).toBe('embedded');
  });

  test('are not read unless asked for, and one that names another database gets a warning', () => {
    const files = naming('.env', '.env.local');
    const warnings = [expect.stringMatching(/^\.env\.local names another .*"localEnvFiles"/)];
    expect(resolve({ files })).toMatchObject({ database: '.env', warnings });
    expect(resolve({ files: naming('.env.local') })).toMatchObject({
      database: 'embedded',
      warnings,
    });
    const byPart = { '.env': `DATABASE_URL=${at('${DB}')}\nDB=a`, '.env.local': 'DB=b' };
    expect(resolve({ files: byPart })).toMatchObject({ database: 'a', warnings });
    for (const quiet of [
      config({ localEnvFiles: false }),
      { '.env.local': 'DATABASE_URL=postgres://me:pw@db.example:5432/.env' },
      { '.env.local': 'API_KEY=1' },
      { '.env.local': Buffer.from([0xff, 0, 0x80]) },
    ])
      expect(resolve({ files: { ...files, ...quiet } })).toMatchObject({
        database: '.env',
        warnings: [],
      });
  });

  test('the command says which file chose the database, and warns', async () => {
    const url = await createDatabase();
    const project = new Project().write({ '.env': `DATABASE_URL=${url}`, ...naming('.env.local') });
    const { stderr } = await project.poi('migrate', 'status');
    expect(stderr).toMatch(
      /\.env\.local names another.*\nEnvironment development, database \S+, from \.env\n/,
    );
    expect((await project.poi('migrate', 'status', '--database-url', url)).stderr).not.toContain(
      '.env',
    );
  });
});

describe('a preloaded .env', () => {
  const files = naming('.env', '.env.test');

  test.each([
    ['postgres://u:${PW}@h/app', 'postgres://u:${PW}@h/app', 's'],
    ['postgres://u:$PW@h/app', 'postgres://u:$PW@h/app', 's'],
    ['postgres://u:12#4@h/app', 'postgres://u:12', '12#4'],
    ['postgres://u:${PW}@h/app', 'postgres://u:s@h/app', 's'],
    ['postgres://u:a\\$PW@h/app', 'postgres://u:a$PW@h/app', 'a$PW'],
    ['postgres://u:${NONE:-x}@h/app', 'postgres://u:x@h/app', 'x'],
    ['postgres://u:pa$word@h/app', 'postgres://u:pa@h/app', 'pa$word'],
  ])('%s, loaded as %s, is expanded and loses to .env.test', (written, loaded, password) => {
    const setup = {
      files: { ...files, '.env': `PW=s\nDATABASE_URL=${written}` },
      variables: { PW: 's', DATABASE_URL: loaded },
    };
    expect(resolve(setup)).toMatchObject({ database: 'app', password, from: ['.env'] });
    expect(resolve({ ...setup, env: 'test' }).database).toBe('.env.test');
  });

  test('gets the variables of .env.test, even if its loader has expanded it', () => {
    const setup = {
      files: { '.env': `DB=dev\nDATABASE_URL=${at('${DB}')}`, '.env.test': 'DB=test' },
      variables: { DB: 'dev', DATABASE_URL: at('dev') },
    };
    expect(resolve({ ...setup, env: 'test' }).database).toBe('test');
  });

  test("a framework's .env.local stays in force for the app, and not for tests", () => {
    const setup = {
      files: { ...files, ...naming('.env.local', '.env.development') },
      variables: { DATABASE_URL: at('.env.local') },
    };
    expect(resolve(setup)).toMatchObject({ database: '.env.local', warnings: [] });
    expect(resolve({ ...setup, env: 'test' }).database).toBe('.env.test');
  });

  test('is not mistaken for a real variable, which wins', () => {
    const variables = { DATABASE_URL: at('real') };
    for (const shared of [at('.env'), '${OTHER}', '${DATABASE_URL:-x}']) {
      const setup = { files: { ...files, '.env': `DATABASE_URL=${shared}` }, variables };
      expect(resolve({ ...setup, env: 'test' })).toMatchObject({ database: 'real', from: [] });
    }
  });

  describe('in a real process', async () => {
    const [shared, own] = [await createDatabase(), await createDatabase()];
    const nameOf = (url: string) => `${/poi_test_\w+/.exec(url)}\n`;
    const project = new Project().write({
      '.env': `DATABASE_URL=${shared}`,
      '.env.test': `DATABASE_URL=${own}`,
      '.env.staging': `DATABASE_URL=${own}`,
      'app.js': `import { connect, sql } from 'poi-pg';
        console.log((await connect().one(sql\`select current_database()::text as name\`)).name);`,
    });

    test.each(['test', 'staging'])('node --env-file loses to .env.%s', async (APP_ENV) => {
      const { output } = await node(['--env-file=.env', 'app.js'], project.dir, { APP_ENV });
      expect(output).toBe(nameOf(own));
    });

    test.runIf(process.platform === 'linux')(
      "a shell's variable with the value of .env wins with a warning, except in tests",
      async () => {
        const run = (APP_ENV: string) =>
          node(['app.js'], project.dir, { APP_ENV, DATABASE_URL: shared });
        expect(await run('staging')).toMatchObject({
          stdout: nameOf(shared),
          stderr: expect.stringContaining('.env.staging names another database'),
        });
        expect((await run('test')).output).toBe(nameOf(own));
      },
    );
  });
});

describe('$VARIABLE in a file', () => {
  const read = (url: string) =>
    resolve({
      files: {
        '.env': `PW=s\nDB=app\nPART=\${DB}_x\nWHOLE=postgres://u:$PW@h/$DB\nDATABASE_URL=${url}`,
      },
    });

  test.each([
    ['postgres://u:$PW@h/$DB', 's', 'app'],
    ['$WHOLE', 's', 'app'],
    ['postgres://u:p@h/${PART}', 'p', 'app_x'],
    ['host=h password=$PW dbname=my_$DB', 's', 'my_app'],
    ['postgres://u:a$PW@h/app$dev', 'a$PW', 'app$dev'],
    ['postgres://u:$PW!$HOME@h/d', '$PW!$HOME', 'd'],
    ['postgres://u:$UNSET_ONE@h/d', '$UNSET_ONE', 'd'],
    ['postgres://u:$toString@h/d', '$toString', 'd'],
    ['postgres://h/d?password=a$PW&user=u', 'a$PW', 'd'],
    ["host=h dbname=d password='a $PW'", 'a $PW', 'd'],
  ])('%s has the password %s and the database %s', (url, password, database) => {
    expect(read(url)).toMatchObject({ password, database });
  });

  test.each([
    ['postgres://h/app_$STAGE', 'DATABASE_URL in .env uses the variable STAGE'],
    ['${DATABASE_URL}', 'refers to itself'],
  ])('%s is refused', (url, message) => {
    expect(() => read(url)).toThrow(message);
  });
});

test("a project's root is the nearest folder above with a package.json or a configuration", () => {
  const { dir } = new Project().write({ 'a/b/file': '', 'c/poi.config.json': '', 'c/d/file': '' });
  expect(openProject(`${dir}/a/b`).root).toBe(dir);
  expect(openProject(`${dir}/c/d`).root).toBe(`${dir}/c`);
});
