// The usual load, and ten times that. Only the simulator has so many devices.
import { setTimeout } from 'node:timers/promises';
import { createUnit } from '../../src/simulator/unit.ts';
import { inTurns, report, timed } from './figures.js';
import { onThisMachine } from './local.js';
import { residentMegabytes } from './idle.js';

const usual = { units: 200, devices: 50, streams: 10 };
const FACTOR = 10;
const [WARM_UP_ROUNDS, ROUNDS] = [20, 31];
const EVENTS = 100;
// By then the launcher has written its cache, if it had to.
const START_OVER_MS = 11_000;

const addressOf = (index) =>
  `C4:7C:8D:00:${index.toString(16).padStart(4, '0').replace(/../, '$&:')}`.toUpperCase();

function addUnits({ systemd }, count) {
  for (let index = 0; index < count; index++) {
    const unit = createUnit(`load-${index}.service`, 'Load', { fileState: 'enabled' });
    systemd.units.set(unit.name, unit);
  }
}

/** Settles when every stream has had every event. */
function fanOut({ systemd }, streams) {
  const received = streams.map(
    (stream) =>
      new Promise((resolve) => {
        let left = EVENTS;
        stream.on('data', function count(text) {
          left -= text.split('\ndata: ').length - 1;
          if (left === 0) resolve(stream.off('data', count));
        });
      }),
  );
  for (let sent = 0; sent < EVENTS; sent++) systemd.setEnabled('kiosk.service', true);
  return Promise.all(received);
}

function measureAt(factor) {
  const [units, devices, streamCount] = Object.values(usual).map((count) => count * factor);
  const measure = async (testbed) => {
    const { api, pid } = await testbed.serveAgent();
    await setTimeout(START_OVER_MS);
    for (let index = 0; index < devices; index++) {
      testbed.board.bluetoothd.meet('hci0', { address: addressOf(index), name: `Tag ${index}` });
    }
    const open = async () => (await api.open('GET', '/v1/events?topics=unit')).setEncoding('utf8');
    const streams = await Promise.all(Array.from({ length: streamCount }, open));
    const list = (path, count) => async () => {
      if ((await api.read(path)).items.length < count) throw new Error(`${path} is short`);
    };
    const tasks = [
      list('/v1/units', units),
      list('/v1/bluetooth/adapters/hci0/devices', devices),
      () => fanOut(testbed.board, streams),
    ].map((task) => () => timed(task));
    await inTurns(WARM_UP_ROUNDS, ...tasks);
    const times = await inTurns(ROUNDS, ...tasks);
    const megabytes = await residentMegabytes(testbed, [pid]);
    for (const stream of streams) stream.destroy();
    return [...times, megabytes];
  };
  return onThisMachine(measure, (board) => addUnits(board, units));
}

export async function measureGrowth() {
  const [small, large] = [await measureAt(1), await measureAt(FACTOR)];
  const rows = [
    [`Listing ${usual.units * FACTOR} units`, 'ms'],
    [`Listing ${usual.devices * FACTOR} devices`, 'ms'],
    [`${EVENTS} events to ${usual.streams * FACTOR} streams`, 'ms'],
    ['Memory under this load', 'MB'],
  ];
  rows.forEach(([what, unit], index) => {
    const baseline = { name: 'a tenth of the load', value: small[index] };
    report(what, { value: large[index], unit, baseline, atMost: FACTOR });
  });
}
