import { readFileSync } from 'node:fs';
import t from 'tap';
import { scratch, spawnBoardctl } from '../../cli/support.js';
import { rawClient } from '../../fleet/support.js';
import { Broker } from '../../support/broker.js';
import { eventually } from '../../support/wait.js';
import { BROKER_ON_BOARD } from '../qemu.js';
import { currentBoard, useSettings } from '../system.js';

const { api, board, system } = await currentBoard();
const broker = await Broker.start(t, { ports: { boards: board.ports.broker } });
const HOME = scratch(t);
const options = await broker.optionsFor('anna');
const ctl = (line) => spawnBoardctl(`${options} ${line}`, { HOME });
let anna = await rawClient(t, broker, 'anna');
const ipv4OfEth0 = async () => (await system.addresses('eth0')).filter((one) => !one.includes(':'));
const connections = () => broker.log.match(/connected from \S+ as gate /g).length;

const folder = '/etc/board-agent/fleet';
await board.write(`${folder}/ca.pem`, broker.authorities.broker.cert);
await board.write(`${folder}/gate.pem`, readFileSync(await broker.enrol('boards', 'gate')));
await useSettings(
  board,
  `[fleet]
broker = "mqtts://${BROKER_ON_BOARD.host}"
ca_file = "${folder}/ca.pem"
certificate_file = "${folder}/gate.pem"
tags = ["virtual"]
callers = { anna = "admin" }`,
);
await anna.untilOnline('gate');

await t.test('the board is listed and managed through Mosquitto', async (t) => {
  t.match(await ctl('fleet list'), { stdout: /^gate +online .* virtual +.*10\.0\.2\.15\/24/m });
  const pidOfKiosk = () => board.run('systemctl show -P MainPID kiosk');
  const before = await pidOfKiosk();
  t.match(await ctl('--tag virtual unit restart kiosk'), {
    code: 0,
    stdout: /^gate: kiosk.service: active/,
  });
  t.not(await pidOfKiosk(), before);
  t.match((await api.read('/v1/audit?via=fleet')).items[0], {
    who: 'anna',
    operation: 'restartUnit',
    outcome: 'succeeded',
  });
});

await t.test('a network change is confirmed over a fresh connection', async (t) => {
  const before = connections();
  t.match(await ctl('-B gate network set eth0 --address 10.0.2.50/24 --gateway 10.0.2.2 -y'), {
    code: 0,
    stdout: /^Confirmed/,
  });
  t.strictSame(await ipv4OfEth0(), ['10.0.2.50/24']);
  t.ok(connections() > before);
  t.match(
    await board.run(`ss -Htn state established dst ${BROKER_ON_BOARD.host}`),
    /^\S+\s+\S+\s+10\.0\.2\.50:\d+\s+\S+$/,
  );
  t.ok(anna.statusOf('gate').addresses.includes('10.0.2.50/24'));
});

await t.test('one that cuts the broker off is rolled back, and boardctl hears why', async (t) => {
  t.match(
    await ctl(
      '-B gate network set eth0 --address 10.0.77.5/24 --gateway 10.0.77.1 --confirm-within 3 -y',
    ),
    { code: 8, stderr: /rolled back\. It was not confirmed within 3 s/ },
  );
  t.strictSame(await ipv4OfEth0(), ['10.0.2.50/24']);
  t.match(await ctl('-B gate network reset eth0 -y'), { code: 0 });
  t.strictSame(await ipv4OfEth0(), ['10.0.2.15/24']);
});

await t.test(
  'a reboot that waits at the broker does not run, with a wrong clock too',
  async (t) => {
    const { bootId } = await api.read('/v1/system');
    const request = { method: 'POST', path: '/v1/power/reboot', ticket: await anna.ticket('gate') };
    await board.run('systemctl stop board-agent');
    await eventually('the last status', () => anna.statusOf('gate').reason === 'stopped');
    await anna.send('gate', request, { retain: true });
    // To the board, this is a clock that is years behind. Its listener is the first.
    const { cert, key } = await broker.authorities.broker.issue('CN=broker', {
      hosts: [BROKER_ON_BOARD.host],
      days: [3000, 3300],
    });
    const early = broker.write('early.pem', cert + key);
    const settings = readFileSync(broker.path('fleet.conf'), 'utf8');
    broker.write(
      'fleet.conf',
      settings.replace(/^certfile .*\nkeyfile .*/m, `certfile ${early}\nkeyfile ${early}`),
    );
    await broker.restart();
    anna = await rawClient(t, broker, 'anna');
    await board.run('systemctl start board-agent');
    await anna.untilOnline('gate');
    t.match(await anna.get('gate', '/v1/fleet'), { body: { datesOverlooked: true } });
    t.match(await anna.ask('gate', request), { status: 409, body: { code: 'ticket_unknown' } });
    t.match(await anna.get('gate', '/v1/power'), {
      body: { shuttingDown: false, scheduled: null },
    });
    t.has(await api.read('/v1/system'), { bootId });
  },
);
