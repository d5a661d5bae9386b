// Usage: event-probe BUS UNIT COUNT [URL TOKEN]
// Starts and stops a unit, and prints how many milliseconds after each change it heard of it: from
// the agent's event stream if there is a URL, or else from systemd's own signal.
import { EventEmitter, once } from 'node:events';
import { get } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { Message, sessionBus } from 'dbus-next';

// Lets the work of one change end before the next begins.
const QUIET_MS = 50;
const SYSTEMD = 'org.freedesktop.systemd1';
const [busAddress, unit, count, url, token] = process.argv.slice(2);
const path = `/org/freedesktop/systemd1/unit/${unit.replace('.', '_2e').replace('-', '_2d')}`;
const bus = sessionBus({ busAddress });
const heard = new EventEmitter();

const call = (target, member, signature, ...body) =>
  bus.call(new Message({ destination: SYSTEMD, ...target, member, signature, body }));
const manager = { path: '/org/freedesktop/systemd1', interface: `${SYSTEMD}.Manager` };
const properties = { path, interface: 'org.freedesktop.DBus.Properties' };

async function listenToStream() {
  const headers = { authorization: `Bearer ${token}` };
  const [stream] = await once(get(`${url}/v1/events?topics=unit.changed`, { headers }), 'response');
  stream.setEncoding('utf8').on('data', (text) => {
    for (const [, data] of text.matchAll(/^data: (.*)$/gm)) {
      const { name, activeState } = JSON.parse(data);
      if (name === unit) heard.emit(activeState, process.hrtime.bigint());
    }
  });
}

async function listenToBus() {
  const driver = 'org.freedesktop.DBus';
  const rule = `type=signal,path=${path},member=PropertiesChanged,arg0=${SYSTEMD}.Unit`;
  await call({ destination: driver, path: '/', interface: driver }, 'AddMatch', 's', rule);
  await call(manager, 'Subscribe', '');
  bus.on('message', ({ member, body }) => {
    if (member === 'PropertiesChanged')
      heard.emit(body[1].ActiveState.value, process.hrtime.bigint());
  });
}

async function change(method, state) {
  const arrival = once(heard, state, { signal: AbortSignal.timeout(30_000) });
  await call(manager, method, 'ss', unit, 'replace');
  const [heardNs] = await arrival;
  await setTimeout(QUIET_MS);
  const stamp = await call(
    properties,
    'Get',
    'ss',
    `${SYSTEMD}.Unit`,
    'StateChangeTimestampMonotonic',
  );
  return Number(heardNs / 1000n - stamp.body[0].value) / 1000;
}

async function main() {
  await (url ? listenToStream() : listenToBus());
  const delays = [];
  while (delays.length < count) {
    delays.push(await change('StartUnit', 'active'), await change('StopUnit', 'inactive'));
  }
  console.log(JSON.stringify(delays));
  process.exit();
}

void main();
