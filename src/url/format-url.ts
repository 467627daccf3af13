import { defaultConnectSeconds, describeAddress, isSocket, type Target } from './target.js';

/** A URL that `parseTarget` reads as the same target. It holds the password: never print it. */
export function formatUrl(target: Target): string {
  const { addresses, ssl, user, database } = target;
  const password = target.password();
  const credentials = [user, ...(password === undefined ? [] : [password])]
    .map(encodeURIComponent)
    .join(':');
  const hosts = addresses.map((address) =>
    isSocket(address)
      ? `${encodeURIComponent(address.host)}:${address.port}`
      : describeAddress(address),
  );
  const parameters = Object.entries({
    // The default is left unsaid, because pg would read `prefer` as `require`.
    sslmode: ssl.mode === 'prefer' ? undefined : ssl.mode,
    sslrootcert: ssl.rootCert,
    sslcert: ssl.cert,
    sslkey: ssl.key,
    sslpassword: ssl.passphrase(),
    sslcertmode: ssl.certMode === 'allow' ? undefined : ssl.certMode,
    ssl_min_protocol_version: ssl.minVersion,
    ssl_max_protocol_version: ssl.maxVersion,
    target_session_attrs: target.sessionKind === 'any' ? undefined : target.sessionKind,
    channel_binding: target.channelBinding === 'prefer' ? undefined : target.channelBinding,
    passfile: target.passwordFile,
    options: target.options,
    schema: target.schema,
    search_path: target.searchPath,
    application_name: target.applicationName,
    connect_timeout:
      target.connectTimeout === defaultConnectSeconds * 1000
        ? undefined
        : target.connectTimeout / 1000,
  }).flatMap(([key, value]) =>
    value === undefined ? [] : [`${key}=${encodeURIComponent(value)}`],
  );
  return `postgres://${credentials}@${hosts.join(',')}/${encodeURIComponent(database)}${parameters.length > 0 ? '?' : ''}${parameters.join('&')}`;
}
