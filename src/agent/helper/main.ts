import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createLogger } from '../core/log.ts';
import { readBootId } from '../core/platform.ts';
import { HelperClient } from '../core/privileged.ts';
import { answers, API_SOCKET_NAME } from '../core/sockets.ts';
import { StateFile } from '../core/state-file.ts';
import { undoTrial } from '../features/network/privileged.ts';
import { OPEN_TRIAL_FILE, openFormat } from '../features/network/trials/keeper.ts';
import { hostPlatform } from '../host.ts';
import { readChosenLayers, resolveKnownSettings } from '../settings/load.ts';
import { Helper } from './helper.ts';

const SYSTEMD_FIRST_FD = 3;
const IDLE_EXIT_MS = 20_000;

const log = createLogger('info');
// Modes are set explicitly too. This covers a power cut between making a folder and setting its mode.
process.umask(0o022);

/** For board-agent-undo.service. It goes through the socket, to wait its turn with the agent's requests. */
async function undoOpenTrial(): Promise<void> {
  const open = await new StateFile(OPEN_TRIAL_FILE, openFormat, log).load();
  if (!open) return;
  // This unit can run late. A trial of this boot is a running agent's own business.
  const platform = hostPlatform();
  const ofThisBoot = open.bootId === readBootId(platform);
  if (ofThisBoot && (await answers(join(platform.runtimeFolder, API_SOCKET_NAME)))) return;
  await new HelperClient(platform.root).run(undoTrial, { id: open.id });
}

async function serve(config: string | undefined): Promise<void> {
  if (process.env.LISTEN_FDS !== '1') throw new Error('board-agent-helper.socket starts this');
  const readSettings = () =>
    Promise.resolve(config).then(readChosenLayers).then(resolveKnownSettings);
  const helper = new Helper(hostPlatform(), readSettings, log);
  await helper.start({ fd: SYSTEMD_FIRST_FD });

  // systemd keeps the socket, and starts the helper again for the next request.
  const idleTimer = setInterval(() => {
    if (helper.idle) process.exit(0);
  }, IDLE_EXIT_MS);
  helper.server.on('connection', () => idleTimer.refresh());
}

const options = { config: { type: 'string' }, undo: { type: 'boolean' } } as const;
const { config, undo } = parseArgs({ options }).values;
(undo ? undoOpenTrial() : serve(config)).catch((error: unknown) => {
  log.error({ err: error }, undo ? 'could not undo the trial' : 'the root helper could not start');
  process.exit(1);
});
