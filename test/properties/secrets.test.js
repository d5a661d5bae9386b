// Finds every secret field in the schemas, gives it a marker, and searches all that the agent says.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { EventHub } from '../../src/agent/core/events.ts';
import { secretFields } from '../../src/agent/core/secrets.ts';
import { Registry } from '../../src/agent/registry/registry.ts';
import { settingsSchema } from '../../src/agent/settings/schema.ts';
import { managers } from '../../src/simulator/features/network/managers.ts';
import { Client } from '../support/client.js';
import { unpackBundle } from '../support/diagnosis.js';
import { replay, scale } from '../support/property.js';
import { simulated } from '../support/simulated.js';
import { exercises, settingsWithMarkers } from './secret-exercises.js';

function fieldsIn(owner, schemas) {
  return Object.entries(schemas).flatMap(([place, schema]) =>
    secretFields(schema).map(({ path }) => `${owner} ${[place, ...path].join('.')}`),
  );
}

function fieldsOfRoute({ operationId, params, query, body, response, alsoResponds = {} }) {
  const others = Object.entries(alsoResponds).map(([status, { schema }]) => [status, schema]);
  return fieldsIn(operationId, { params, query, body, response, ...Object.fromEntries(others) });
}

/** A few digits count only as a whole number, since times and ids hold any digits by chance. */
function holdsMarker(text, marker) {
  if (/^\d+$/.test(marker)) return new RegExp(`(?<![\\w.])0*${Number(marker)}(?!\\w)`).test(text);
  const spellings = ['utf8', 'hex', 'base64url'].map((to) => Buffer.from(marker).toString(to));
  return spellings.some((one) => text.toLowerCase().includes(one.toLowerCase()));
}

/** The agent, with all that it says from its start. */
async function observedAgent(t, network) {
  const starts = t.capture(Registry.prototype, 'start', Registry.prototype.start);
  const declarations = t.capture(EventHub.prototype, 'declare', EventHub.prototype.declare);
  const sent = t.capture(Client.prototype, 'send', Client.prototype.send);
  const target = await simulated(t, settingsWithMarkers(), undefined, { network });
  const { api, board, logs, system } = target;
  const routes = starts()[0].receiver.routes();
  const events = await api.events(t);
  const replies = [];

  /** Every text so far, each with where it is from. */
  async function collect() {
    for (const { method, path, params, produces } of routes) {
      if (method === 'GET' && !params && !produces) await api.get(path);
    }
    await api.audit('limit=1000');
    // Events come in order, so the earlier ones have arrived once this one has.
    const hostname = `board-${replies.length}`;
    await system.setHostname(hostname);
    await events.next('system.changed', (state) => state.hostname === hostname);
    const bundle = await unpackBundle(api);
    for (const { args, returned } of sent()) {
      replies.push([`${args[0]} ${args[1]}`, JSON.stringify(await returned)]);
    }
    const { stateFolder } = board.platform;
    const stored = readdirSync(stateFolder).filter((name) => /\.jsonl?$/.test(name));
    return [
      ...replies,
      ...events.all.map((event) => [`event ${event.type}`, JSON.stringify(event)]),
      ...logs.map((line) => ['log', line]),
      ...Object.entries(bundle).map(([name, text]) => [`bundle ${name}`, text]),
      ...stored.map((name) => [`file ${name}`, readFileSync(join(stateFolder, name), 'utf8')]),
    ];
  }

  return { ...target, network, routes, eventSchemas: declarations()[0].receiver.schemas, collect };
}

for (const [index, network] of Object.keys(managers).entries()) {
  await t.test(`under ${network}`, async (t) => {
    const agent = await observedAgent(t, network);
    const fields = [
      ...agent.routes.flatMap(fieldsOfRoute),
      ...fieldsIn('settings', { file: settingsSchema }),
    ];
    t.not(fields.length, 0, 'there are secret fields');
    t.strictSame(
      [...new Set(fields)].sort(),
      exercises.flatMap((one) => one.fields).sort(),
      'each has an exercise in secret-exercises.js, and each exercised field is marked',
    );
    t.strictSame(
      fields.filter((field) => field.includes(' params')),
      [],
      'none is in a path, which is recorded before its route is known',
    );
    t.strictSame(fieldsIn('event', agent.eventSchemas), [], 'none is in an event');

    const chosen = exercises.filter(({ perManager }) => perManager || index === 0);
    for (const { fields, run, shownBy } of Array(scale).fill(chosen).flat()) {
      await t.test(fields.join(', '), async (t) => {
        const markers = (await run(t, agent)).map(String);
        t.not(markers.length, 0, 'it planted something');
        const texts = await agent.collect();
        for (const marker of markers) {
          const found = texts.filter(([, text]) => holdsMarker(text, marker));
          const places = [...new Set(found.map(([place]) => place))];
          t.strictSame(places, shownBy ? [shownBy] : [], marker, { replay });
        }
      });
    }
    const bundle = await unpackBundle(agent.api);
    const { request } = JSON.parse(bundle['state/audit.json']).items.find(
      ({ operation, request }) => operation === 'joinWifiNetwork' && request?.ssid === 'Office',
    );
    t.has(
      request,
      { ssid: 'Office', passphrase: '[withheld]' },
      'the bundle keeps what is no secret',
    );
    t.strictSame(
      Object.keys(bundle).filter(
        (name) =>
          /^(?!settings|state\/audit).*json$/.test(name) && bundle[name].includes('"[withheld]"'),
      ),
      [],
      'and the schemas describe every reply in it',
    );
    const isHelperFailure = (line) => /an operation failed.* from=helper/.test(line);
    t.ok(agent.logs.some(isHelperFailure), "the root helper's failures were among the lines");
  });
}
