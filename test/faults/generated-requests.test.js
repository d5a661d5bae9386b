// Requests made from the OpenAPI document, so a new operation is tried without a word here.
// PROPERTY_SEED picks other requests, and PROPERTY_SCALE multiplies their number.
import { text } from 'node:stream/consumers';
import t from 'tap';
import { within } from '../../src/agent/core/async.ts';
import { demoUnitNames } from '../../src/simulator/features/units/feature.ts';
import { office, WIFI, wifiSteps } from '../scenarios/wifi.js';
import { replay, scale, seed } from '../support/property.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { RequestMaker } from './generated-requests-maker.js';

const MOST_ATTEMPTS = 200;
const ROUNDS = 6 * scale;
const ADAPTER = '/v1/bluetooth/adapters/hci0';

// The slow one would only make the run wait.
const manage = demoUnitNames.filter((name) => name !== 'slow.service');
const target = await simulated(t, { units: { manage } });
const { api, http, system } = target;
const steps = wifiSteps(target);
const document = await api.read('/v1/openapi.json');
const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, one]) => ({ ...one, path, method: method.toUpperCase() })),
);

const moments = ['2031-02-03T04:05:06Z', '1970-01-01 00:00:01+00:00', '2199-12-31T23:59:59-00:00'];
/** For fields of which the document says only that they are text. */
const likely = {
  hostname: ['pump-7'],
  time: moments,
  timezone: ['Asia/Tokyo', 'utc'],
  ntpServers: ['pool.example', '10.0.2.2'],
  addresses: ['10.0.2.50/24', '10.0.2.51 255.255.255.0', 'fd00::5/64'],
  gateway: ['10.0.2.2', 'fe80::1'],
  dns: ['10.0.2.3', 'fd00::53'],
  searchDomains: ['plant.example'],
  ssid: [office.ssid],
  passphrase: [office.passphrase],
  passkey: ['042517'],
  dryRun: ['true', 'false'],
  manageable: ['true', 'false'],
  state: ['active', 'failed'],
  pattern: ['*', 'k*.service'],
  unit: ['kiosk', 'ssh.service,kiosk'],
  priority: ['err', '7'],
  since: [...moments, '-15m'],
  until: moments,
  boot: ['0', '-1'],
  depth: ['1', '3'],
  path: ['/', '/org/freedesktop/systemd1'],
  topics: ['time', 'unit,network'],
};

const list = async (url) => (await api.get(url)).body.items ?? [];
const maker = new RequestMaker({ document, seed, likely, list });

const linkClient = async () =>
  http.with({ token: (await api.post('/v1/login-links', {})).body.code });
const sessionClient = async () =>
  http.with({ token: (await (await linkClient()).post('/v1/session')).body.token });
const openChange = async () => ({ params: await steps.tryOut({ dns: ['10.0.2.4'] }) });
const radioOn = async () => {
  await api.patch(WIFI, { enabled: true });
  return { params: { name: 'wlan0' } };
};
async function devicesInRange() {
  await api.patch(ADAPTER, { powered: true });
  await api.post(`${ADAPTER}/discovery`, {});
  await eventually('devices', async () => (await list(`${ADAPTER}/devices`)).length > 1);
  return { params: { adapter: 'hci0' } };
}

/** What has to be so before an operation can succeed, and what the request is then given. */
const arrangements = {
  getDevice: devicesInRange,
  async answerPairing() {
    await devicesInRange();
    const phone = `${ADAPTER}/devices/C4:7C:8D:6A:10:02`;
    await api.patch(phone, { blocked: false });
    await api.delete(phone);
    await api.delete(`${ADAPTER}/discovery`);
    await devicesInRange();
    await eventually(
      'the pairing',
      async () => (await api.post(`${phone}/pair`, { waitSeconds: 0 })).status === 202,
    );
    return {
      params: await eventually('its prompt', async () => (await list('/v1/bluetooth/pairings'))[0]),
    };
  },
  async resetInterface() {
    await steps.confirm((await openChange()).params);
    return { params: { name: 'eth0' } };
  },
  confirmChange: openChange,
  rollBackChange: openChange,
  scanWifi: radioOn,
  joinWifiNetwork: radioOn,
  async forgetWifiNetwork() {
    await radioOn();
    await steps.confirm(await steps.pending(steps.join(office)));
    return { params: { name: 'wlan0' } };
  },
  revokeToken: () => api.post('/v1/tokens', { name: 'spare', role: 'viewer' }),
  openSession: async () => ({ client: await linkClient() }),
  closeSession: async () => ({ client: await sessionClient() }),
  revokeSession: sessionClient,
};

/** Holds the reply to the document. Of a stream or a download, only the status and the type. */
async function exchange(client, { method, responses }, url, body) {
  const response = await client.open(method, url, body);
  const { statusCode: status, headers } = response;
  if (status === 204 || /json/.test(headers['content-type'])) {
    const content = await text(response);
    const reply = { status, headers, body: content === '' ? undefined : JSON.parse(content) };
    api.options.contract.checkReply(method, url, reply);
    return reply;
  }
  response.destroy();
  const types = Object.keys(responses[status]?.content ?? {});
  if (types.some((type) => headers['content-type']?.startsWith(type))) return { status };
  throw new Error(`The document has no ${status} as ${headers['content-type']}`);
}

/** So that one request does not turn all that follow into the same refusal. */
async function tidyUp({ path }, { status, body }) {
  if (status !== 202) return;
  if (path.startsWith('/v1/network')) await steps.rollback(body);
  else if (path.startsWith('/v1/power')) {
    if ((await api.delete('/v1/power/scheduled')).status !== 200) await system.restartAgent();
  } else await refusePrompts();
}

async function refusePrompts() {
  for (const { id } of await list('/v1/bluetooth/pairings')) {
    await api.post(`/v1/bluetooth/pairings/${id}`, { accept: false });
  }
}

const statuses = new Map();

async function send(t, operation, request, client = api) {
  const url = maker.urlOf(operation.path, request);
  try {
    const exchanging = exchange(client, operation, url, request.body);
    let reply;
    // A pairing waits for somebody to answer.
    while (!(reply = await within(100, exchanging))) await refusePrompts();
    if (reply.status === 500)
      throw new Error(`500: ${target.logs.findLast((line) => /error/.test(line))}`);
    statuses.set(reply.status, (statuses.get(reply.status) ?? 0) + 1);
    await tidyUp(operation, reply);
    return reply;
  } catch (error) {
    t.fail(`${operation.method} ${url}`, {
      body: JSON.stringify(request.body),
      error: error.message,
      replay,
    });
    return {};
  }
}

await t.test('every operation succeeds', async (t) => {
  for (const operation of operations) {
    const given = (await arrangements[operation.operationId]?.()) ?? {};
    const wanted = given.params && { params: given.params };
    let reply = {};
    for (let attempt = 0; attempt < MOST_ATTEMPTS && !(reply.status < 300); attempt++) {
      reply = await send(t, operation, await maker.valid(operation, wanted), given.client);
    }
    const advice = 'It may need an entry in `likely` or `arrangements`.';
    t.ok(reply.status < 300, operation.operationId, { last: reply.body, advice, replay });
  }
});

await t.test('valid and nearly valid requests, in any order, get no 500', async (t) => {
  await devicesInRange();
  for (let round = 0; round < ROUNDS; round++) {
    const events = await api.events(t);
    const order = operations.map((one) => [maker.below(2 ** 30), one]).sort(([a], [b]) => a - b);
    for (const [, operation] of order) {
      const request = await maker.valid(operation);
      await send(t, operation, round % 3 === 0 ? request : maker.spoil(request));
    }
    events.close();
  }
  t.comment(
    `${operations.length} operations; replies by status: ${JSON.stringify(Object.fromEntries(statuses))}`,
  );
  t.ok(
    [200, 202, 400, 404, 409].every((status) => statuses.has(status)),
    'they get past validation, and not always',
  );
  t.has(await api.get('/v1/capabilities'), { status: 200 });
});
