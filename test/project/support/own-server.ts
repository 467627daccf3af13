import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'vitest';
import { giveToAccount, launchIn, serverAccount } from '../../../src/project/embedded/account.js';
import { locateBinaries } from '../../../src/project/embedded/binaries.js';
import { createCluster } from '../../../src/project/embedded/cluster.js';
import { atEnd } from '../../support/project.js';
import { query } from '../../support/query.js';
import { freePort } from './network.js';

/** A server such as users deploy to: on a TCP port, with passwords, and set up by the test. */
export class OwnServer {
  readonly #account = serverAccount();
  readonly #binaries = locateBinaries(this.#account);
  readonly #data = join(mkdtempSync(join(inject('scratch'), 'server-')), 'data');
  readonly socketFolder = mkdtempSync('/tmp/poi-test-socket-');
  #process: ChildProcess | undefined;
  port = 0;

  /** @param rules Lines of pg_hba.conf. */
  static async create(rules: string[], files: Record<string, string | Buffer> = {}) {
    const server = new OwnServer();
    atEnd(async () => {
      await server.stop();
      rmSync(server.socketFolder, { recursive: true, force: true });
    });
    const { uid, gid } = server.#account;
    giveToAccount(server.socketFolder, server.#account);
    await createCluster(server.#data, server.#binaries, server.#account);
    const hba = ['local all postgres trust', ...rules, ''].join('\n');
    for (const [name, content] of Object.entries({ ...files, 'pg_hba.conf': hba })) {
      writeFileSync(join(server.#data, name), content, { mode: 0o600 });
      chownSync(join(server.#data, name), uid, gid);
    }
    return server;
  }

  /** With `port` set beforehand it keeps that one, and with `listen_addresses=` it opens none. */
  async start(...settings: string[]) {
    this.port ||= await freePort();
    const { path, options } = launchIn(this.#data, this.#account);
    const all = [
      `port=${this.port}`,
      'listen_addresses=localhost',
      `unix_socket_directories=${this.socketFolder}`,
      'fsync=off',
      ...settings,
    ];
    const args = ['-D', path, ...all.flatMap((setting) => ['-c', setting])];
    const child = spawn(join(this.#binaries, 'postgres'), args, options);
    this.#process = child;
    let log = '';
    await new Promise<void>((resolve, reject) => {
      child.on('error', reject).on('exit', () => reject(new Error(log)));
      child.stderr?.on('data', (chunk) => {
        log += chunk;
        if (log.includes('ready to accept connections')) resolve();
      });
    });
  }

  async stop() {
    const child = this.#process;
    this.#process = undefined;
    if (child?.exitCode === null && child.kill('SIGINT')) await once(child, 'exit');
  }

  get socket() {
    return `${encodeURIComponent(this.socketFolder)}:${this.port}`;
  }

  /** As the superuser. */
  sql(text: string, database = 'postgres') {
    return query(`postgres://postgres@${this.socket}/${database}`, text);
  }
}
