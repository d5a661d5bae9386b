// npm run generate: writes the client's types and routes from a simulated agent's OpenAPI document.
import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { createLogger } from '../src/agent/core/log.ts';
import { resolveSettings } from '../src/agent/settings/load.ts';
import { Simulation } from '../src/simulator/simulation.ts';
import { generateClient, generatedFile } from './client-types.js';

const values = { http: { listen: '127.0.0.1:0' } };
const settings = resolveSettings([{ file: 'the generator', values }]);
const simulation = new Simulation(settings, createLogger('error'));
try {
  const { socketPath } = await simulation.boot();
  const reply = await new Promise((resolve, reject) => {
    get({ socketPath, path: '/v1/openapi.json', agent: false }, resolve).on('error', reject);
  });
  writeFileSync(generatedFile, await generateClient(await json(reply)));
} finally {
  await simulation.dispose();
}
