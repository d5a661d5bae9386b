// How each secret field is put to use. `run` returns its markers; `shownBy` may hand them out.
import { createHash } from 'node:crypto';
import { accessPoints } from '../../src/simulator/features/network/access-points.ts';
import { hci0 } from '../scenarios/pairing.js';
import { WIFI, wifiSteps } from '../scenarios/wifi.js';
import { seed } from '../support/property.js';
import { settingsFrom } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
let drawn = 0;
const draw = () => sha256(`${seed} ${drawn++}`);

/** It has no form that the scrubber of free text knows, so only its mark can keep it out. */
const textMarker = () => `Zq${draw().slice(0, 12)}`;
const numberMarker = () => 100_000 + (parseInt(draw().slice(0, 8), 16) % 900_000);

const viewerToken = textMarker();
const viewerHash = sha256(viewerToken);

export function settingsWithMarkers(token = {}) {
  return { access: { tokens: [{ name: 'ui', role: 'viewer', sha256: viewerHash, ...token }] } };
}

/** Sends a secret in requests that are turned away. `rest` is the body without it. */
async function sendRefused(t, { api, http }, url, rest, field, marker) {
  const body = { ...rest, [field]: marker };
  const invalid = [
    { ...rest, [field]: [marker] },
    { ...rest, [field]: { value: marker } },
    { ...rest, [field]: `${marker} `.repeat(40) },
    { ...rest, [`${field}s`]: marker },
    { ...body, stray: marker },
    [body],
    marker,
    Buffer.from(JSON.stringify(body).slice(0, -1)),
  ];
  for (const one of invalid) t.has(await api.post(url, one), { status: 400 });
  t.has(await api.post(`${url}?${field}=${marker}`, body), { status: 400 });
  t.has(await http.post(url, body), { status: 401 });
  t.has(await http.with({ token: viewerToken }).post(url, body), { status: 403 });
  t.has(await api.put(url, body), { status: 405 });
  t.has(await api.post(url, body, { 'content-type': 'text/plain' }), { status: 415 });
}

/** As a careless client might: in a path, in a query, and in a field that is not for it. */
async function misplace(t, { api }, token) {
  t.has(await api.delete(`/v1/tokens/${token}`), { status: 404 });
  t.has(await api.delete(`/v1/sessions/${token}`), { status: 404 });
  t.has(await api.post(`/v1/tokens?token=${token}`, {}), { status: 400 });
  t.has(await api.post('/v1/tokens', { token }), { status: 400 });
}

/** Begins to pair with a new device, and returns its prompt. */
async function promptOf({ api, board }, asks) {
  const address = `C4:${draw().slice(0, 10).toUpperCase().match(/../g).join(':')}`;
  const device = `${hci0}/devices/${address}`;
  board.bluetoothd.personMs = 120_000;
  await api.patch(hci0, { powered: true });
  board.bluetoothd.meet('hci0', { address, asks });
  await eventually(
    'the pairing to begin',
    async () => (await api.post(`${device}/pair`, { waitSeconds: 0 })).status === 202,
  );
  const prompt = await eventually('its prompt', async () =>
    (await api.read('/v1/bluetooth/pairings')).items.find((one) => one.address === address),
  );
  return { ...prompt, url: `/v1/bluetooth/pairings/${prompt.id}` };
}

async function newLink(t, { api }) {
  const { status, body } = await api.post('/v1/login-links', {});
  t.equal(status, 201);
  t.match(body.urls, [`#login=${body.code}`]);
  return body.code;
}

export const exercises = [
  {
    fields: ['joinWifiNetwork body.passphrase'],
    perManager: true,
    async run(t, agent) {
      const { join, pending, confirm, ended } = wifiSteps(agent);
      const [right, wrong, refused] = [textMarker(), textMarker(), textMarker()];
      const [office] = accessPoints;
      office.passphrase = right;
      await agent.api.patch(WIFI, { enabled: true });
      const change = await pending(join({ ssid: 'Office', passphrase: right }));
      t.has(await join({ ssid: 'Office', passphrase: refused }), { status: 409 });
      t.has(await confirm(change), { status: 200 });
      for (const [ssid, reasonCode] of [
        ['Secure', 'wrong_passphrase'],
        ['Nowhere', 'network_not_found'],
      ]) {
        t.has(await ended((await join({ ssid, passphrase: wrong })).body), { reasonCode });
      }
      // Only under networkd does the root helper itself hand it to wpa_supplicant.
      if (agent.network === 'networkd') {
        const { overrides } = agent.board.supplicant;
        overrides.AddNetwork = ['o', () => Promise.reject(new Error(`will not take ${wrong}`))];
        const quoted = await ended((await join({ ssid: 'Secure', passphrase: wrong })).body);
        delete overrides.AddNetwork;
        t.match(quoted.reason, 'will not take', 'a daemon quotes it');
      }
      t.has(await join({ ssid: 'Office', passphrase: refused, security: 'open' }), { status: 400 });
      await sendRefused(t, agent, `${WIFI}/networks`, { ssid: 'Office' }, 'passphrase', refused);
      return [right, wrong, refused];
    },
  },
  {
    fields: ['answerPairing body.passkey'],
    async run(t, agent) {
      const markers = { RequestPinCode: textMarker(), RequestPasskey: numberMarker() };
      for (const [asks, passkey] of Object.entries(markers)) {
        const { url } = await promptOf(agent, asks);
        await sendRefused(t, agent, url, {}, 'passkey', passkey);
        t.has(await agent.api.post(url, { passkey }), { status: 204 });
        t.has(await agent.api.post(url, { passkey }), { status: 404 });
      }
      return Object.values(markers);
    },
  },
  {
    fields: ['listPairings response.items.*.passkey'],
    shownBy: 'GET /v1/bluetooth/pairings',
    async run(t, agent) {
      // It stays open while the bundle is made.
      const { url, passkey } = await promptOf(agent, 'RequestConfirmation');
      t.teardown(() => agent.api.post(url, { accept: false }));
      t.match(passkey, /^\d{6}$/);
      return [passkey];
    },
  },
  {
    fields: ['createToken response.token'],
    shownBy: 'POST /v1/tokens',
    async run(t, agent) {
      const name = `token-${drawn++}`;
      const { token } = (await agent.api.post('/v1/tokens', { name, role: 'viewer' })).body;
      t.has(await agent.http.with({ token }).get('/v1/access'), { status: 200 });
      t.has(await agent.http.with({ token }).get('/v1/tokens'), { status: 403 });
      await misplace(t, agent, token);
      return [token];
    },
  },
  {
    fields: ['createLoginLink response.code', 'createLoginLink response.urls.*'],
    shownBy: 'POST /v1/login-links',
    async run(t, agent) {
      const [used, unused] = [await newLink(t, agent), await newLink(t, agent)];
      for (const status of [201, 401]) {
        t.has(await agent.http.with({ token: used }).post('/v1/session'), { status });
      }
      await misplace(t, agent, unused);
      return [used, unused];
    },
  },
  {
    fields: ['openSession response.token'],
    shownBy: 'POST /v1/session',
    async run(t, agent) {
      const link = agent.http.with({ token: await newLink(t, agent) });
      const { token } = (await link.post('/v1/session')).body;
      t.has(await agent.http.with({ token }).get('/v1/sessions'), { status: 200 });
      await misplace(t, agent, token);
      return [token];
    },
  },
  {
    fields: ['settings file.access.tokens.*.sha256'],
    async run(t, { http }) {
      t.has(await http.with({ token: viewerToken }).get('/v1/access'), { status: 200 });
      for (const fault of [{ sha256: viewerToken }, { sha256: [viewerHash] }, { a: viewerHash }]) {
        const error = t.throws(() => settingsFrom(settingsWithMarkers(fault)), /access\.tokens/);
        t.notMatch(error.message, new RegExp(`${viewerToken}|${viewerHash}`, 'i'));
      }
      return [viewerToken, viewerHash];
    },
  },
];
