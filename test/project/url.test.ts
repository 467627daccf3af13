import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatUrl } from '../../src/url/format-url.js';
import { describeTarget, parseTarget } from '../../src/url/target.js';
import { mustHideSecret, secret } from './support/session.js';

const parse = (text: string, variables = {}) =>
  parseTarget(text, { PGUSER: 'me', PGHOST: 'usual', ...variables }, 'The URL');

test.each([
  ['postgres://u@h/d', 'u@h:5432/d'],
  [' POSTGRESQL://u:p@h:1/d\n', 'u@h:1/d'],
  ['postgres://', 'me@usual:5432/me'],
  ['postgres://u@[::1]:6/d', 'u@[::1]:6/d'],
  ['postgres://a:1,b,[::1]:3/d', 'me@a:1,b:5432,[::1]:3/d'],
  ['postgres://%2Fmy%20sockets:6/d', 'me@/my sockets:6/d'],
  ['postgres:///d?host=/sockets&port=6', 'me@/sockets:6/d'],
  ['postgres://h/d?schema=public&user=me@corp', 'me@corp@h:5432/d'],
  ['postgres://me@corp:p@h/my%40db', 'me@corp@h:5432/my@db'],
  ["host=a,b port=6 user = u dbname='it\\'s mine'", "u@a:6,b:6/it's mine"],
  ["dbname=it's", "me@usual:5432/it's"],
])('%j is %s', (text, described) => {
  expect(describeTarget(parse(text))).toBe(described);
});

test('PG* variables give what the URL leaves out, and nothing more', () => {
  const variables = { PGPORT: '6', PGDATABASE: 'other', PGSSLMODE: 'require', PGPASSWORD: 'pw' };
  const target = parse('postgres://h/d', variables);
  expect(describeTarget(target)).toBe('me@h:6/d');
  expect([target.ssl.mode, target.password()]).toEqual(['require', 'pw']);
  expect(parse('postgres://h?sslmode=disable', variables).ssl.mode).toBe('disable');
});

test('ssl=true asks for TLS, and weakens no sslmode', () => {
  expect(parse('postgres://h?ssl=true').ssl.mode).toBe('require');
  expect(parse('postgres://h?ssl=true&sslmode=verify-full').ssl.mode).toBe('verify-full');
});

test.each([
  ['sslmode=require&supa=base-pooler.x', 'require'],
  ['workaround=supabase-pooler.vercel', 'prefer'],
  ['socket_timeout=5&statement_cache_size=0&pgbouncer=true', 'prefer'],
  ['sslaccept=strict', 'verify-full'],
  ['sslaccept=strict&sslmode=require', 'verify-full'],
  ['sslaccept=strict&sslmode=disable', 'disable'],
  ['sslaccept=accept_invalid_certs', 'prefer'],
  ['sslaccept=accept_invalid_certs&sslmode=require', 'no-verify'],
  ['sslaccept=accept_invalid_certs&sslmode=verify-full', 'verify-full'],
])("a host's URL with %s has the sslmode %s", (query, mode) => {
  const target = parse(`postgres://u:p@h/d?${query}`);
  expect([describeTarget(target), target.ssl.mode]).toEqual(['u@h:5432/d', mode]);
});

test('any password survives, percent-encoded or as it is', () => {
  const unit = fc.constantFrom(...'a1:/@?#&=,[]\\\'" +$é😀');
  fc.assert(
    fc.property(fc.string({ unit, minLength: 1 }), (password) => {
      for (const written of [password, encodeURIComponent(password)]) {
        const target = parse(`postgres://u:${written}@h:1/d?sslmode=require`);
        expect([describeTarget(target), target.password()]).toEqual(['u@h:1/d', password]);
      }
    }),
  );
  expect(parse('postgres://u:100%@h').password()).toBe('100%');
});

test('a target does not show its passwords', () => {
  const target = parse(`postgres://u:${secret}@h?sslpassword=${secret}`);
  expect(target.ssl.passphrase()).toBe(secret);
  mustHideSecret(target);
});

test.each([
  [`mysql://u:${secret}@h/d`, 'is not a PostgreSQL URL'],
  [`"postgres://u:${secret}@h/d"`, 'is not a PostgreSQL URL'],
  [`postgres://u:${secret}/d`, 'has an invalid port'],
  ['postgres://h:65536', 'a number from 1 to 65535'],
  ['postgres://h:1e3', 'a number from 1 to 65535'],
  ['host=a,b,c port=1,2', 'one for each host'],
  ['postgres://h?sslmod=require', 'unknown parameter "sslmod". Did you mean "sslmode"?'],
  ['postgres://h?ssl=false', 'Did you mean "sslmode"?'],
  ['postgres://h?sslmode=verify', 'require, verify-ca or verify-full'],
  ['postgres://h?sslaccept=yes', 'strict or accept_invalid_certs'],
  ['postgres://h?sslaccept=strict&sslmode=no-verify', 'has both'],
  ['postgres://h?sslaccept=strict&sslmode=on', 'invalid sslmode'],
  ['postgres://h?sslidentity=me.p12', 'sslidentity, which poi does not support'],
  ['postgres://h?ssl_min_protocol_version=1.3', 'TLSv1.2 or TLSv1.3'],
  ['postgres://h?ssl_max_protocol_version=TLSv1.1', 'at least ssl_min_protocol_version'],
  [`postgres://h?password=a&${secret}=b`, 'has an unknown parameter.'],
  [`password=a ${secret}=b`, 'has an unknown parameter.'],
  ['postgres://h?sslrootcert=system&sslmode=require', 'verify-full where sslrootcert is system'],
  ['postgres://h?gssencmode=require', 'invalid gssencmode'],
  ['postgres://h?connect_timeout=soon', 'a number of seconds'],
  ['postgres://h?service=main', 'the parameter service, which poi does not support'],
  ['postgres://h/d%00options', 'holds a NUL character'],
])('%j is refused, without its password', (text, message) => {
  expect(() => parse(text)).toThrow(message);
  expect(() => parse(text)).toThrow(
    expect.not.objectContaining({ stack: expect.stringContaining(secret) }),
  );
});

test('a fault in a variable is blamed on the variable', () => {
  expect(() => parse('postgres://h', { PGSSLMODE: 'on' })).toThrow(/^PGSSLMODE must be disable/);
  expect(() => parse('postgres://h', { PGHOSTADDR: '::1' })).toThrow(/^PGHOSTADDR is set/);
});

test('the URL of a test database keeps every parameter', () => {
  const target = parse(
    'host=a,/b port=1,2 user=u password=p@ dbname=d passfile=f options=-x application_name=n connect_timeout=3 ' +
      'sslcertmode=require ssl_min_protocol_version=tlsv1.2 ssl_max_protocol_version=TLSv1.3 ' +
      'sslmode=require sslrootcert=r sslcert=c sslkey=k sslpassword=s channel_binding=require target_session_attrs=primary',
  );
  const spelled = (each: typeof target) =>
    JSON.stringify(each, (_, value) => (typeof value === 'function' ? value() : value));
  expect(spelled(parse(formatUrl(target)))).toBe(spelled(target));
});
