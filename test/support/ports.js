import { once } from 'node:events';
import { createServer } from 'node:net';

/** A different port of loopback for each name. */
export async function freePorts(names) {
  const servers = names.map(() => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server, index) => [names[index], server.address().port]);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return Object.fromEntries(ports);
}

export async function freePort() {
  return (await freePorts(['only'])).only;
}
