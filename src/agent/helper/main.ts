import { parseArgs } from 'node:util';
import { createLogger } from '../core/log.ts';
import { definitions } from '../features.ts';
import { hostPlatform } from '../host.ts';
import { readChosenLayers, resolveKnownSettings } from '../settings/load.ts';
import { Helper } from './helper.ts';

const SYSTEMD_FIRST_FD = 3;
const IDLE_EXIT_MS = 20_000;

const log = createLogger('info');
// Modes are set explicitly too. This covers a power cut between making a folder and setting its mode.
process.umask(0o022);

/** For board-agent-undo.service. One feature's failure keeps no other from undoing. */
async function undoOpenTrials(): Promise<void> {
  const undoing = definitions.map(async (definition) =>
    (await definition.loadRoot?.())?.undoOpenTrial?.(hostPlatform(), log),
  );
  await Promise.allSettled(undoing);
  await Promise.all(undoing);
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
(undo ? undoOpenTrials() : serve(config)).catch((error: unknown) => {
  log.error({ err: error }, undo ? 'could not undo the trial' : 'the root helper could not start');
  process.exit(1);
});
