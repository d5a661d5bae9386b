import { parseArgs } from 'node:util';
import { createLogger } from '../core/log.ts';
import { hostPlatform } from '../host.ts';
import { readChosenLayers, resolveSettings } from '../settings/load.ts';
import { Helper } from './helper.ts';

const SYSTEMD_FIRST_FD = 3;
const IDLE_EXIT_MS = 20_000;

const log = createLogger('info');

async function main(): Promise<void> {
  if (process.env.LISTEN_FDS !== '1') throw new Error('board-agent-helper.socket starts this');
  const { config } = parseArgs({ options: { config: { type: 'string' } } }).values;
  const readSettings = async () => resolveSettings(await readChosenLayers(config));
  const helper = new Helper(hostPlatform(), readSettings, log);
  await helper.start({ fd: SYSTEMD_FIRST_FD });

  // systemd keeps the socket, and starts the helper again for the next request.
  const idleTimer = setInterval(() => {
    if (helper.idle) process.exit(0);
  }, IDLE_EXIT_MS);
  helper.server.on('connection', () => idleTimer.refresh());
}

main().catch((error: unknown) => {
  log.error({ err: error }, 'the root helper could not start');
  process.exit(1);
});
