import { once } from 'node:events';
import { createServer } from 'node:net';
import type { RunningAgent } from '../agent/agent.ts';
import { hashSecret, newSecret } from '../agent/api/tokens.ts';
import { connect } from '../client/node.ts';
import { within } from '../agent/core/async.ts';
import { TaskQueue } from '../agent/core/task-queue.ts';
import { createLogger } from '../agent/core/log.ts';
import { type Layer, resolveSettings } from '../agent/settings/load.ts';
import type { ListenAddress } from '../agent/api/addresses.ts';
import { features } from './features.ts';
import { Simulation } from './simulation.ts';

const DOWN_FOR_MS = 3000;
const DEV_SERVER_PORTS = [3000, 4200, 5173, 8000];

const cors_origins = ['localhost', '127.0.0.1'].flatMap((host) =>
  DEV_SERVER_PORTS.map((port) => `http://${host}:${port}`),
);
const demoLayers = [
  { http: { cors_origins } },
  ...features.map(({ demoSettings }) => demoSettings),
].map((values = {}): Layer => ({ file: 'the simulator', values }));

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
`;
}

interface Options {
  layers: Layer[];
  port: number | undefined;
  signalled: Promise<void>;
}

export async function simulate({ layers, port, signalled }: Options): Promise<void> {
  const settings = resolveSettings([...demoLayers, ...layers]);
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
    const link = settings.console.enabled ? await consoleLines(agent) : '';
    const hints = [...simulation.board.parts].flatMap(
      ([feature, parts]) => feature.attachTerminal?.(parts, settings) ?? [],
    );
    console.log(`${banner(agent, token, link)}\n${[...hints, 'Ctrl-C stops.'].join(' ')}\n`);
    await Promise.race([signalled, broken]);
  } finally {
    await lifecycle.runAlways(() => simulation.dispose());
  }
}
