import { randomBytes } from 'node:crypto';
import { on, once } from 'node:events';
import WebSocket from 'ws';
import { Client } from '../support/client.js';
import { freePort } from '../support/ports.js';

const UNIT = '/org/freedesktop/systemd1/unit/kiosk_2eservice';
// The least that Cockpit can be asked: one property, where the agent gives the whole unit.
const GET_STATE = [
  UNIT,
  'org.freedesktop.DBus.Properties',
  'Get',
  ['org.freedesktop.systemd1.Unit', 'ActiveState'],
];

/** Signs in to the board's Cockpit as its web page does, over plain HTTP like the agent. */
export async function openCockpit(board) {
  const [port, password] = [await freePort(), randomBytes(12).toString('hex')];
  const url = `http://127.0.0.1:${port}`;
  await board.monitor(`hostfwd_add mgmt tcp:127.0.0.1:${port}-:9090`);
  await board.write('/etc/cockpit/cockpit.conf', '[WebService]\nAllowUnencrypted = true\n');
  await board.run('id bench || useradd -m bench; chpasswd', `bench:${password}\n`);
  // Without cockpit-tls in front, which would add to its latency.
  await board.run('systemd-run -qu bench-cockpit /usr/lib/cockpit/cockpit-ws --no-tls');
  await board.run('until ss -ltn | grep -q :9090; do sleep 0.2; done');

  const authorization = `Basic ${btoa(`bench:${password}`)}`;
  const login = await new Client({ url }).open('GET', '/cockpit/login', undefined, {
    authorization,
  });
  if (login.resume().statusCode !== 200)
    throw new Error(`Cockpit's login gave ${login.statusCode}`);
  const headers = { cookie: login.headers['set-cookie'][0].split(';')[0], origin: url };
  const socket = new WebSocket(`${url}/cockpit/socket`, 'cockpit1', { headers });
  const messages = on(socket, 'message', { close: ['close'] });
  await once(socket, 'open');
  const send = (channel, message) => socket.send(`${channel}\n${JSON.stringify(message)}`);
  send('', { command: 'init', version: 1 });
  const systemd = { payload: 'dbus-json3', bus: 'system', name: 'org.freedesktop.systemd1' };
  send('', { command: 'open', channel: 'bus', ...systemd });

  return {
    async read() {
      send('bus', { call: GET_STATE, id: 'read' });
      for (;;) {
        const { value, done } = await messages.next();
        if (done) throw new Error('Cockpit hung up');
        const text = String(value[0]);
        if (text.includes('"v":"active"')) return;
        if (/"error"|"problem"/.test(text)) throw new Error(`Cockpit said: ${text}`);
      }
    },
    async close() {
      socket.terminate();
      await board.run('systemctl stop bench-cockpit');
    },
  };
}
