import { isIP, Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import pg from 'pg';
import { type Address, isSocket } from '../../url/target.js';

/** What pg's client has beyond its declared types. */
interface Client {
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: { readonly ssl: ConnectionOptions | false; readonly stream: Socket };
}

interface Wire extends pg.Connection {
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number): void;
}

const longestTry = 5000;

/**
 * Gives a function that asks the server to stop a client's running statement, and resolves when that
 * request is over, delivered or not. It needs no login, and passes through poolers.
 *
 * @internal Its declaration would need pg's types, which users don't have.
 */
export function cancellerOf(client: pg.Client, address: Address): () => Promise<void> {
  const { processID, secretKey, connection } = client as unknown as Client;
  const { host, port } = address;
  // A name may lead to several servers, and only this one knows the statement.
  const { remoteAddress = host } = connection.stream;
  // A router that goes by the server's name, such as Traefik, drops a request that has none.
  const ssl = connection.ssl && {
    ...connection.ssl,
    // pg hides the key from copies.
    key: connection.ssl.key,
    ...(!isIP(host) && { servername: host }),
  };
  return () =>
    new Promise((resolve) => {
      const socket = new Socket().unref().setTimeout(longestTry, () => socket.destroy());
      const wire = new pg.Connection({ stream: () => socket, ssl } as pg.ConnectionConfig) as Wire;
      const send = () => wire.cancel(processID, secretKey);
      wire.on('error', () => socket.destroy()).on('end', resolve);
      wire.on('connect', ssl ? () => wire.requestSsl() : send).on('sslconnect', send);
      if (isSocket(address)) wire.connect(`${host}/.s.PGSQL.${port}`);
      else wire.connect(port, remoteAddress);
    });
}
