import { beforeAll, describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { issue, keyOf } from './support/certificates.js';
import { OwnServer } from './support/own-server.js';
import { refusal, secret, session } from './support/session.js';
import { isolateVariables, setVariables } from './support/variables.js';

isolateVariables();

const authority = issue('Test authority');
const host = issue('localhost', authority);
const client = issue('by_certificate', authority);
const files = new Project().write({
  'root.crt': authority.certificate,
  'other.crt': issue('Another authority').certificate,
  'client.crt': client.certificate,
  'client.key': keyOf(client, secret),
  'home/.postgresql/root.crt': authority.certificate,
});
const file = (name: string) => encodeURIComponent(files.path(name));

const identity = `sslcert=${file('client.crt')}&sslkey=${file('client.key')}&sslpassword=${secret}`;

let server: OwnServer;
const url = (query: string, user = 'app', name = 'localhost') =>
  `postgres://${user}:${secret}@${name}:${server.port}/postgres?${query}`;

beforeAll(async () => {
  server = await OwnServer.create(
    [
      'host all app samehost scram-sha-256',
      'hostssl all tls_only samehost scram-sha-256',
      'hostnossl all plain_only samehost scram-sha-256',
      'hostssl all cleartext samehost password',
      'hostssl all trusted samehost trust',
      'hostssl all by_certificate samehost cert',
    ],
    {
      'server.crt': host.certificate,
      'server.key': keyOf(host),
      'root.crt': authority.certificate,
    },
  );
  await server.start('ssl=on', 'ssl_ca_file=root.crt');
  for (const role of ['app', 'tls_only', 'plain_only', 'cleartext', 'trusted', 'by_certificate']) {
    await server.sql(`CREATE ROLE ${role} LOGIN PASSWORD '${secret}'`);
  }
});

describe('a server with TLS', () => {
  test.each([
    ['', 'app', true],
    ['sslmode=disable', 'app', false],
    ['sslmode=allow', 'app', false],
    ['sslmode=allow', 'tls_only', true],
    ['sslmode=prefer', 'plain_only', false],
    ['sslmode=require', 'app', true],
    ['sslmode=require&channel_binding=require', 'app', true],
  ])('with "%s", %s uses TLS: %s', async (query, user, tls) => {
    expect(await session(url(query, user))).toMatchObject({ tls });
  });

  test('verify-full checks the name, and verify-ca does not', async () => {
    const root = `sslrootcert=${file('root.crt')}`;
    expect(await session(url(`sslmode=verify-full&${root}`))).toMatchObject({ tls: true });
    expect(await session(url(`sslmode=verify-ca&${root}`, 'app', '127.0.0.1'))).toMatchObject({
      tls: true,
    });
    expect(await refusal(url(`sslmode=verify-full&${root}`, 'app', '127.0.0.1'))).toMatch(
      /TLS to 127.0.0.1:\d+ failed .* does not match/,
    );
  });

  test.each(['require', 'verify-ca', 'verify-full'])(
    '%s refuses another authority',
    async (mode) => {
      expect(await refusal(url(`sslmode=${mode}&sslrootcert=${file('other.crt')}`))).toContain(
        `failed under sslmode=${mode}`,
      );
    },
  );

  test('the root certificate can come from PGSSLROOTCERT or ~/.postgresql', async () => {
    setVariables({ PGSSLMODE: 'verify-full' });
    expect(await refusal(url(''))).toContain('sslrootcert=FILE');
    setVariables({ PGSSLROOTCERT: files.path('root.crt') });
    expect(await session(url(''))).toMatchObject({ tls: true });
    setVariables({ PGSSLROOTCERT: '', HOME: files.path('home') });
    expect(await session(url(''))).toMatchObject({ tls: true });
  });

  test('a client certificate logs in, with the passphrase of its key', async () => {
    const withKey = (passphrase: string) =>
      url(
        `sslcert=${file('client.crt')}&sslkey=${file('client.key')}&sslpassword=${passphrase}`,
        'by_certificate',
      );
    expect(await session(withKey(secret))).toMatchObject({ role: 'by_certificate' });
    expect(await refusal(withKey(`not-${secret}`))).toContain(
      'Check sslcert, sslkey and sslpassword',
    );
  });

  test.each([
    ['sslmode=verify-ca', 'app', 'needs the certificate to verify against'],
    ['sslrootcert=system', 'app', 'failed under sslmode=verify-full'],
    ['sslmode=require&sslrootcert=absent.crt', 'app', "Can't read the sslrootcert file"],
    ['sslmode=disable', 'tls_only', 'no encryption\nCheck the user and sslmode'],
    ['sslmode=prefer', 'by_certificate', 'requires a valid client certificate'],
    ['sslmode=allow', 'by_certificate', 'requires a valid client certificate'],
    ['channel_binding=require&sslmode=disable', 'app', 'did not offer channel binding'],
    ['channel_binding=require', 'cleartext', 'did not offer channel binding'],
    ['channel_binding=require', 'trusted', 'did not offer channel binding'],
  ])('with "%s", %s is refused', async (query, user, message) => {
    expect(await refusal(url(query, user))).toContain(message);
  });

  test('no-verify encrypts, and checks nothing even with a root certificate', async () => {
    setVariables({ PGSSLROOTCERT: files.path('other.crt') });
    expect(await session(url('sslmode=no-verify'))).toMatchObject({ tls: true });
    expect(await refusal(url('sslmode=no-verify', 'plain_only'))).toContain('pg_hba.conf');
  });

  test("sslaccept=strict checks the name, against Prisma's sslcert", async () => {
    const strict = `sslaccept=strict&sslcert=${file('root.crt')}`;
    expect(await session(url(strict))).toMatchObject({ tls: true });
    expect(await refusal(url(strict, 'app', '127.0.0.1'))).toContain('does not match');
    expect(await refusal(url('sslaccept=strict'))).toContain('sslrootcert=FILE');
  });

  test.each(['TLSv1.2', 'TLSv1.3'])('sslcertmode holds under %s', async (version) => {
    const only = `ssl_min_protocol_version=${version}&ssl_max_protocol_version=${version}`;
    const certified = (mode: string) =>
      url(`${only}&${identity}&sslcertmode=${mode}`, 'by_certificate');
    expect(await session(certified('require'))).toMatchObject({ role: 'by_certificate' });
    expect(await refusal(certified('disable'))).toContain('requires a valid client certificate');
    for (const user of ['app', 'trusted'])
      expect(await refusal(url(`${only}&sslcertmode=require`, user))).toContain(
        'no client certificate',
      );
  });

  test('a socket never uses it', async () => {
    const overSocket = `postgres://postgres@${server.socket}/postgres?sslmode=verify-full`;
    expect(await session(overSocket)).toMatchObject({ tls: false, socket: true });
  });
});

describe('a server that stops at TLS 1.2, and asks for no certificate', () => {
  beforeAll(async () => {
    await server.stop();
    server.port = 0;
    await server.start('ssl=on', 'ssl_max_protocol_version=TLSv1.2');
  });

  test.each([
    ['ssl_min_protocol_version=TLSv1.3', 'none of the TLS versions'],
    [`${identity}&sslcertmode=require`, 'did not ask for a client certificate'],
  ])('is refused under demand %#', async (query, message) => {
    expect(await refusal(url(query))).toContain(message);
  });
});

describe('a server without TLS', () => {
  beforeAll(async () => {
    await server.stop();
    server.port = 0;
    await server.start('ssl=off');
  });

  test('is used in plain text by default, and refused under require', async () => {
    expect(await session(url(''))).toMatchObject({ tls: false });
    for (const query of ['sslmode=require', 'sslmode=no-verify', 'sslaccept=strict'])
      expect(await refusal(url(query))).toContain('does not offer TLS');
  });

  test('gives its own reason for a refusal', async () => {
    expect(await refusal(url('', 'tls_only'))).toContain('no pg_hba.conf entry');
  });
});
