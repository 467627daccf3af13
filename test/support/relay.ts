import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import pg from 'pg';
import { atEnd } from './project.js';

const cancelRequestCode = 80877102;

/** A socket to the server of a URL. */
export function socketTo(url: string) {
  const { host, port } = new pg.Client({ connectionString: url });
  return host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
}

/** A URL of the same database, by way of other hosts. */
export function through(url: string, hosts: string, query = 'sslmode=disable') {
  const { user, password, database } = new pg.Client({ connectionString: url });
  const login = [user, password].filter(Boolean).map(encodeURIComponent).join(':');
  return `postgres://${login}@${hosts}/${database}?${query}`;
}

/** A network on loopback that fails when it is told to. With several servers, it takes them in turn. */
export class Relay {
  host = '';
  url = '';
  connections = 0;
  dropsCancels = false;
  holdsCancels = false;
  /** It stalls at the first request that matches. With `answers`, that request still arrives. */
  trigger: { pattern: RegExp; what: 'all' | 'answers' } | undefined;
  /** Two texts of one length: it sends the second in place of the first. */
  rewrite: [string, string] | undefined;
  readonly #sockets = new Set<Socket>();
  #stalled: 'all' | 'answers' | undefined;
  #held: (() => void)[] = [];

  static async to(...urls: string[]) {
    const relay = new Relay();
    const server = createServer({ allowHalfOpen: true }, (client) =>
      relay.#carry(client, socketTo(urls[relay.connections++ % urls.length])),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => {
      relay.cut();
      server.close();
    });
    relay.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    relay.url = through(urls[0], relay.host);
    return relay;
  }

  /** Holds back what is sent, and that a side has hung up, as a frozen host does. */
  stall(what: 'all' | 'answers' = 'all') {
    this.#stalled = what;
  }

  /** Delivers all that was held, even if its sender has gone. */
  resume() {
    this.#stalled = undefined;
    for (const deliver of this.#held.splice(0)) deliver();
  }

  cut() {
    for (const socket of this.#sockets) socket.destroy();
  }

  #carry(client: Socket, server: Socket) {
    const pass = (to: Socket, deliver: () => void) => {
      const isHeld = this.#stalled === 'all' || (this.#stalled && to === client);
      if (isHeld) this.#held.push(deliver);
      else deliver();
    };
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      this.#sockets.add(from.setNoDelay());
      from.on('data', (chunk: Buffer) => {
        const isCancel = chunk.length === 16 && chunk.readInt32BE(4) === cancelRequestCode;
        if (isCancel && this.dropsCancels) return void server.destroy();
        if (isCancel && this.holdsCancels) return;
        if (from === client && this.trigger?.pattern.test(chunk.toString('latin1'))) {
          this.stall(this.trigger.what);
          this.trigger = undefined;
        }
        const at = this.rewrite ? chunk.indexOf(this.rewrite[0]) : -1;
        if (at >= 0) chunk.write(this.rewrite[1], at);
        pass(to, () => to.write(chunk));
      });
      from.on('error', () => {}).on('close', () => this.#sockets.delete(from));
      for (const event of ['end', 'close']) from.on(event, () => pass(to, () => to.end()));
    }
  }
}
