import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { startAgent } from './agent.ts';
import { parseCommandLine, usage, UsageError } from './command-line.ts';
import { messageOf } from './core/errors.ts';
import { createLogger, type Logger } from './core/log.ts';
import { version } from './core/version.ts';
import { hostPlatform } from './host.ts';
import { type Layer, readChosenLayers, resolveSettings, SettingsError } from './settings/load.ts';
import type * as Simulator from './simulator/main.ts';

const EXIT_USAGE = 2;
// EX_CONFIG. The service does not restart on it, since a retry cannot help.
const EXIT_SETTINGS = 78;

function untilSignalled(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
}

/** Node cannot write to systemd's datagram socket itself. */
function tellSystemdReady(log: Logger): void {
  if (process.env.NOTIFY_SOCKET === undefined) return;
  execFile('systemd-notify', ['--ready'], (error) => {
    if (error) log.error({ err: error }, 'could not tell systemd that the agent is ready');
  });
}

/** So that `check` under root finds the files that the service could not read. */
function becomeServiceUser(): void {
  try {
    process.setgid?.('board-agent');
    process.setuid?.('board-agent');
  } catch {
    // Not root, or the service is not installed.
  }
}

async function serve(layers: Layer[]): Promise<void> {
  const settings = resolveSettings(layers);
  const log = createLogger(settings.log.level);
  const signalled = untilSignalled();
  const agent = await startAgent(settings, hostPlatform(), log);
  log.info(`board-agent ${version} is listening on ${agent.url} and ${agent.socketPath}`);
  tellSystemdReady(log);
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
  else if (command.check) {
    if (command.config === undefined) becomeServiceUser();
    const layers = await readChosenLayers(command.config);
    resolveSettings(layers);
    const files = layers.map(({ file }) => file).join(', ');
    console.log(`The settings are valid (${files || 'no files, so the defaults apply'}).`);
  } else if (command.simulate) {
    const layers = command.config ? await readChosenLayers(command.config) : [];
    resolveSettings(layers);
    await simulate(layers, command.port);
  } else await serve(await readChosenLayers(command.config));
}

main().then(
  () => process.exit(0),
  (error: unknown) => {
    console.error(messageOf(error));
    if (error instanceof UsageError) console.error('See: board-agent --help');
    process.exit(
      error instanceof UsageError ? EXIT_USAGE : error instanceof SettingsError ? EXIT_SETTINGS : 1,
    );
  },
);
