import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import type { RunningAgent } from '../agent/agent.ts';
import { hashSecret, newSecret } from '../agent/api/tokens.ts';
import { connect } from '../client/node.ts';
import { TaskQueue, within } from '../agent/core/async.ts';
import { messageOf } from '../common/errors.ts';
import { createLogger } from '../agent/core/log.ts';
import { words } from '../common/text.ts';
import { parseChord } from '../agent/features/hotkeys/chord.ts';
import { type Layer, resolveSettings } from '../agent/settings/load.ts';
import type { ListenAddress } from '../agent/api/settings.ts';
import { demoUnitNames } from './daemons/units.ts';
import { Simulation } from './simulation.ts';

const DOWN_FOR_MS = 3000;
const DEV_SERVER_PORTS = [3000, 4200, 5173, 8000];

const demoSettings: Layer = {
  file: 'the simulator',
  values: {
    units: { manage: demoUnitNames },
    http: {
      cors_origins: ['localhost', '127.0.0.1'].flatMap((host) =>
        DEV_SERVER_PORTS.map((port) => `http://${host}:${port}`),
      ),
    },
  },
};

async function isFree(address: ListenAddress): Promise<boolean> {
  const probe = createServer().listen(address);
  const free = await once(probe, 'listening').then(
    () => true,
    () => false,
  );
  if (free) await once(probe.close(), 'close');
  return free;
}

async function consoleLines({ url, socketPath }: RunningAgent): Promise<string> {
  const request = { name: 'simulator', expiresInSeconds: 3600 };
  const { code } = await connect({ socketPath }).createLoginLink(request);
  return `
  Console: ${url}/#login=${code}
           The link signs one browser in. For another, paste the token.
`;
}

function banner({ url, httpsUrl, socketPath }: RunningAgent, token: string, link: string): string {
  return `
board-agent is running on a SIMULATED board. Nothing on this computer is changed.
${link}
  URL:     ${url}${httpsUrl === null ? '' : `\n  HTTPS:   ${httpsUrl}`}
  Token:   ${token}
  Socket:  ${socketPath}

  curl -H "Authorization: Bearer ${token}" ${url}/v1/system

Type a chord such as Alt+F4, then Enter, to hold it on the board's keyboard. Ctrl-C stops.
`;
}

/** A job in the background that reads its terminal is suspended. */
function isInBackground(): boolean {
  const stat = readFileSync('/proc/self/stat', 'utf8');
  const [, , group, , , foregroundGroup] = words(stat.slice(stat.lastIndexOf(')') + 1));
  return process.stdin.isTTY && group !== foregroundGroup;
}

function relayChords({ board, settings }: Simulation): void {
  if (isInBackground()) return;
  const holdMs = Math.max(0, ...settings.hotkeys.map((hotkey) => hotkey.hold_ms)) + 200;
  const hold = (line: string): void => {
    const codes = parseChord(line).keys.flatMap((alternatives) => alternatives.slice(0, 1));
    board.keyboard.press(...codes);
    setTimeout(() => {
      board.keyboard.release(...codes);
    }, holdMs);
  };
  createInterface({ input: process.stdin, terminal: false }).on('line', (line) => {
    try {
      if (line.trim() !== '') hold(line.trim());
    } catch (error) {
      console.log(messageOf(error));
    }
  });
}

interface Options {
  layers: Layer[];
  port: number | undefined;
  signalled: Promise<void>;
}

export async function simulate({ layers, port, signalled }: Options): Promise<void> {
  const settings = resolveSettings([demoSettings, ...layers]);
  const { listen } = settings.http;
  if (port !== undefined) listen.port = port;
  else if (layers.length === 0 && !(await isFree(listen))) listen.port = 0;
  const token = newSecret();
  settings.access.tokens.push({ name: 'simulator', role: 'admin', sha256: hashSecret(token) });

  const simulation = new Simulation(settings, createLogger(settings.log.level));
  simulation.board.platform.consoleFolder = __dirname;
  const lifecycle = new TaskQueue();
  const broken = new Promise<never>((_, reject) => {
    const restart = async (action: string): Promise<void> => {
      console.log(`Simulated ${action}. The board comes back in ${DOWN_FOR_MS / 1000} s.`);
      await simulation.shutDown();
      if (
        await within(
          DOWN_FOR_MS,
          signalled.then(() => true),
        )
      )
        return;
      await simulation.boot();
      console.log('The simulated board is up again.');
    };
    simulation.board.shutdown.add((action) => {
      lifecycle.runAlways(() => restart(action)).catch(reject);
    });
  });
  try {
    const agent = await simulation.boot();
    console.log(banner(agent, token, settings.console.enabled ? await consoleLines(agent) : ''));
    relayChords(simulation);
    await Promise.race([signalled, broken]);
  } finally {
    await lifecycle.runAlways(() => simulation.dispose());
  }
}
