import { text } from 'node:stream/consumers';
import t from 'tap';
import { formatRecord } from '../../src/agent/core/log.ts';
import { formatMetric, metric } from '../../src/agent/registry/metrics.ts';
import { neighbours } from '../../src/simulator/features/bluetooth/devices.ts';
import { problem } from '../support/client.js';
import { unpackBundle } from '../support/diagnosis.js';
import { simulated } from '../support/simulated.js';

const { api, system } = await simulated(t);
await api.post('/v1/units/kiosk/restart');

await t.test('the audit and the journal take the same times', async (t) => {
  for (const path of ['/v1/audit', '/v1/journal']) {
    const found = async (query) => (await api.read(`${path}?${query}`)).items.length > 0;
    for (const since of ['-1h', '-90MIN', '2001-01-01 00:00:00z', '2001-01-01T00:00:00+02:00']) {
      t.ok(await found(`since=${since.replace(' ', '%20')}`), `${path} since ${since}`);
    }
    t.notOk(await found('until=-9000d'));
    for (const query of ['since=-1h&until=-2h', 'until=yesterday']) {
      t.match(
        await api.get(`${path}?${query}`),
        problem(400, 'invalid_request', { detail: /^until/ }),
      );
    }
  }
});

await t.test('a mistyped filter is an error, not an empty list', async (t) => {
  const queries = {
    'audit?operation=restartUnt': /did you mean "restartUnit"/,
    'audit?outcome=faild': /did you mean "failed"/,
    'audit?via=sockt': /did you mean "socket"/,
    'audit?bootId=-1': /bootId: must be a whole boot id/,
    'units?type=servce': /did you mean "service"/,
    'journal?priority=eror': /priority: must be/,
    'events?topics=untis': /no event is named/,
  };
  for (const [query, detail] of Object.entries(queries)) {
    t.match(await api.get(`/v1/${query}`), problem(400, 'invalid_request', { detail }), query);
  }
  t.strictSame(await api.audit('operation=REBOOT'), []);
  const { bootId } = await api.read('/v1/system');
  for (const id of [bootId, bootId.replaceAll('-', '').toUpperCase()]) {
    t.has(await api.audit(`bootId=${id}`), [{ operation: 'restartUnit' }]);
  }
});

await t.test('a cache buster is ignored, and no other stray parameter', async (t) => {
  for (const path of ['/v1/system?_=1', '/v1/units?state=failed&_=1&_=2', '/healthz?_']) {
    t.has(await api.get(path), { status: 200 }, path);
  }
  t.ok(await api.events(t, '?_=1'));
  t.has(await api.post('/v1/units/kiosk/restart?_=1'), { status: 200 });
  t.match(await api.get('/v1/system?_=1&x=1'), problem(400, 'invalid_request', { detail: /^x:/ }));
});

await t.test('U+009B reaches no terminal', async (t) => {
  const NAME = 'a\u009b2J\u202e';
  const RAW = /[\u009b\u202e]/;
  const events = await api.events(t);
  let streamed = '';
  events.response.on('data', (chunk) => (streamed += chunk));
  neighbours.push({ address: 'F4:7C:8D:6A:10:09', name: NAME });
  await api.post('/v1/bluetooth/adapters/hci0/discovery');
  system.log('app', [[6, NAME]]);
  await events.next('bluetooth.device.added', ({ name }) => name === NAME);
  t.notMatch(streamed, RAW, 'events');

  const files = await unpackBundle(api);
  const { items } = JSON.parse(files['state/bluetooth/adapters/hci0/devices.json']);
  t.ok(items.some(({ name }) => name === NAME));
  t.strictSame(
    Object.keys(files).filter((name) => RAW.test(files[name])),
    [],
  );

  for (const headers of [{}, { origin: 'http://localhost' }]) {
    for (const path of ['/v1/journal?identifier=app', `/v1/system?${encodeURIComponent(NAME)}`]) {
      const body = await text(await api.open('GET', path, undefined, headers));
      t.match(body, 'a\\u009b2J\\u202e', path);
      t.notMatch(body, RAW);
    }
  }
  t.notMatch(formatRecord(JSON.stringify({ level: 'info', msg: NAME, name: NAME }), true), RAW);
  t.notMatch(formatMetric(metric('m', 'Help.', [[{ zone: NAME }, 1]])), /\u009b/);
});
