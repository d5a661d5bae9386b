import { join } from 'node:path';
import { projectRoot } from '../../scripts/project.js';
import { createLogger } from '../../src/agent/core/log.ts';
import { resolveSettings } from '../../src/agent/settings/load.ts';
import { demoUnitNames } from '../../src/simulator/features/units/feature.ts';
import { Simulation } from '../../src/simulator/simulation.ts';
import { Client } from './client.js';
import { simulatedSystem } from './simulated-system.js';

const usual = {
  http: { listen: '127.0.0.1:0' },
  units: { manage: demoUnitNames },
  log: { level: 'debug' },
};

export function settingsFrom(values = {}) {
  return resolveSettings([usual, values].map((layer) => ({ file: 'test', values: layer })));
}

/**
 * The production agent on a simulated board that lasts as long as the test `t`.
 * `api` is an admin on the unix socket; `http` is a stranger on the port, and `https` one on
 * the HTTPS port, if the settings have one. `variants` can name a manager: `{ network: 'connman' }`.
 */
export async function simulated(t, values, prepare = () => {}, variants = {}) {
  const logs = [];
  const simulation = new Simulation(
    settingsFrom(values),
    createLogger('debug', (line) => logs.push(line)),
    variants,
  );
  t.teardown(() => simulation.dispose());
  const { board } = simulation;
  board.platform.consoleFolder = join(projectRoot, 'build');
  const shutdowns = [];
  board.shutdown.add((action) => shutdowns.push(action));
  await prepare(board);
  const { url, httpsUrl, socketPath } = await simulation.boot();
  const api = await new Client({ socketPath }).withContract();
  const http = api.with({ socketPath: undefined, url });
  return {
    api,
    http,
    https: httpsUrl && http.with({ url: httpsUrl, tls: { rejectUnauthorized: false } }),
    board,
    simulation,
    logs,
    shutdowns,
    system: simulatedSystem(simulation, logs),
  };
}
