// Usage: event-probe BUS UNIT COUNT [URL TOKEN]
// Starts and stops a unit, and prints how many milliseconds after each change a listener heard of it:
// from the agent's event stream if there is a URL, or else from systemd's own signal. The listener is
// a process of its own, since the one that makes a change is already awake when its signal comes.
import { fork } from 'node:child_process';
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
const tell = (state) => process.send([state, Number(process.hrtime.bigint() / 1000n)]);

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
      if (name === unit) tell(activeState);
    }
  });
}

async function listenToBus() {
  const driver = 'org.freedesktop.DBus';
  const rule = `type=signal,path=${path},member=PropertiesChanged,arg0=${SYSTEMD}.Unit`;
  await call({ destination: driver, path: '/', interface: driver }, 'AddMatch', 's', rule);
  await call(manager, 'Subscribe', '');
  bus.on('message', ({ member, body }) => {
    if (member === 'PropertiesChanged') tell(body[1].ActiveState.value);
  });
}

async function change(method, state) {
  const arrival = once(heard, state, { signal: AbortSignal.timeout(30_000) });
  await call(manager, method, 'ss', unit, 'replace');
  const [heardMicroseconds] = await arrival;
  await setTimeout(QUIET_MS);
  const stamp = await call(
    properties,
    'Get',
    'ss',
    `${SYSTEMD}.Unit`,
    'StateChangeTimestampMonotonic',
  );
  return (heardMicroseconds - Number(stamp.body[0].value)) / 1000;
}

async function listen() {
  process.on('disconnect', () => process.exit());
  await (url ? listenToStream() : listenToBus());
  tell('listening');
}

async function main() {
  const listener = fork(process.argv[1], process.argv.slice(2));
  listener.on('message', (message) => heard.emit(...message)).on('exit', () => process.exit(1));
  await once(heard, 'listening');
  const delays = [];
  while (delays.length < count) {
    delays.push(await change('StartUnit', 'active'), await change('StopUnit', 'inactive'));
  }
  console.log(JSON.stringify(delays));
  process.exit();
}

void (process.send ? listen() : main());
