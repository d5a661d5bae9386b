import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { startAgent } from './agent.ts';
import { check } from './check-command.ts';
import { parseCommandLine, usage, UsageError } from './command-line.ts';
import { messageOf } from '../common/errors.ts';
import { createLogger } from './core/log.ts';
import { version } from '../common/version.ts';
import { doctor } from './doctor-command.ts';
import { hostPlatform } from './host.ts';
import {
  type Layer,
  readChosenLayers,
  resolveKnownSettings,
  resolveSettings,
  SettingsError,
} from './settings/load.ts';
import { reportToSystemd } from './supervision.ts';
import type * as Simulator from '../simulator/main.ts';

const EXIT_USAGE = 2;
// EX_CONFIG. The service does not restart on it, since a retry cannot help.
const EXIT_SETTINGS = 78;

function untilSignalled(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
}

async function serve(layers: Layer[]): Promise<void> {
  const settings = resolveKnownSettings(layers);
  const log = createLogger(settings.log.level);
  for (const line of settings.unknownKeys) log.warn(line);
  const signalled = untilSignalled();
  const agent = await startAgent(settings, hostPlatform(), log);
  log.info(`board-agent ${version} is listening on ${agent.url} and ${agent.socketPath}`);
  reportToSystemd(agent.socketPath, log);
  await signalled;
  await agent.stop();
}

/** The simulator is a bundle of its own, which boards do not carry. */
async function simulate(layers: Layer[], port: number | undefined): Promise<void> {
  const bundle = join(__dirname, 'simulator.cjs');
  if (!existsSync(bundle)) {
    throw new Error('The simulator is not installed on boards. Run "npm start" in a checkout.');
  }
  const simulator = createRequire(bundle)(bundle) as typeof Simulator;
  await simulator.simulate({ layers, port, signalled: untilSignalled() });
}

async function main(): Promise<void> {
  const command = parseCommandLine(process.argv.slice(2));
  if (command.help) console.log(usage);
  else if (command.version) console.log(`board-agent ${version}`);
  else if (command.name === 'doctor') {
    process.exitCode = await doctor(command.config, command.json ?? false);
  } else if (command.name === 'check') {
    await check(command.config);
  } else if (command.simulate) {
    const layers = command.config ? readChosenLayers(command.config) : [];
    resolveSettings(layers);
    await simulate(layers, command.port);
  } else await serve(readChosenLayers(command.config));
}

main().then(
  () => process.exit(),
  (error: unknown) => {
    console.error(messageOf(error));
    if (error instanceof UsageError) console.error('See: board-agent --help');
    process.exit(
      error instanceof UsageError ? EXIT_USAGE : error instanceof SettingsError ? EXIT_SETTINGS : 1,
    );
  },
);
