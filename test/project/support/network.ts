import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { atEnd } from '../../support/project.js';

/** A port that takes connections and never answers. */
export async function silentPort() {
  const sockets: Socket[] = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return (server.address() as AddressInfo).port;
}

/** A port that refuses connections. It is the near end of one, so no other program can take it. */
export async function refusingPort() {
  const socket = connect(await silentPort(), '127.0.0.1').on('error', () => {});
  await once(socket, 'connect');
  atEnd(() => socket.destroy());
  return socket.localPort as number;
}

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
