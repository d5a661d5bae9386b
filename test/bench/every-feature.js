import { finished } from 'node:stream/promises';
import { networkSteps, staticIpv4 } from '../scenarios/network.js';

const reads = [
  '/',
  '/v1/openapi.json',
  '/v1/capabilities',
  '/v1/system',
  '/v1/power',
  '/v1/units',
  '/v1/time',
  '/v1/time/zones',
  '/v1/network/interfaces',
  '/v1/journal',
  '/v1/journal/boots',
  '/v1/audit',
  '/v1/metrics',
  '/v1/doctor',
  '/v1/support-bundle',
  '/v1/bus/names',
  '/v1/bus/names/org.freedesktop.login1/object?path=/org/freedesktop/login1',
];

/** Uses every feature of the default settings once, and leaves the board as it was. */
export async function useEveryFeature(api, { hasBluetooth }) {
  const succeed = async (request) => {
    const { status, body } = await request;
    if (status >= 300) throw new Error(`A request failed: ${body.detail}`);
    return body;
  };
  const events = await api.events({ teardown: () => {} });
  for (const path of reads) {
    const response = await api.open('GET', path);
    if (response.statusCode !== 200) throw new Error(`${path} gave ${response.statusCode}`);
    await finished(response.resume());
  }
  await succeed(api.post('/v1/units/kiosk.service/restart'));
  await succeed(api.patch('/v1/system', { prettyHostname: 'Benchmark' }));
  for (const timezone of ['Europe/Paris', 'UTC'])
    await succeed(api.patch('/v1/time', { timezone }));
  await succeed(api.post('/v1/power/reboot', { delaySeconds: 3600 }));
  await succeed(api.delete('/v1/power/scheduled'));
  await succeed(api.post('/v1/tokens', { name: 'temporary', role: 'viewer' }));
  await succeed(api.delete('/v1/tokens/temporary'));
  await succeed(api.post('/v1/login-links', {}));
  if (hasBluetooth) {
    await succeed(api.post('/v1/bluetooth/adapters/hci0/discovery', {}));
    await succeed(api.get('/v1/bluetooth/adapters/hci0/devices'));
    await succeed(api.delete('/v1/bluetooth/adapters/hci0/discovery'));
  }
  await succeed(api.post('/v1/network/interfaces/wlan0/wifi/scan'));
  const { tryOut, rollback } = networkSteps({ api });
  await succeed(rollback(await tryOut({ ipv4: staticIpv4 })));
  await events.next('network.change.rolled-back');
  events.close();
}
