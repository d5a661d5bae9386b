import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';

export const API_SOCKET_NAME = 'api.sock';

export async function isListening(socketPath: string): Promise<boolean> {
  if (!existsSync(socketPath)) return false;
  const probe = connect(socketPath);
  return once(probe, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => probe.destroy());
}
