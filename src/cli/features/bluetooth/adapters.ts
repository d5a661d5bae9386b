import { setTimeout } from 'node:timers/promises';
import type { Client, Input, Schemas } from '../../../client/index.ts';
import { command, type Commands } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import { type Output, styled } from '../../output.ts';
import { fromBoard, option } from '../../parameters.ts';
import { formatSpan, yesNo } from '../../text.ts';
import { duration, onOff } from '../../values.ts';

type Adapter = Schemas['BluetoothAdapter'];

const SCAN_SECONDS = 10;
// The board's scan outlasts our wait, since BlueZ forgets the signal strengths as it ends.
const SCAN_MARGIN_SECONDS = 10;
const LONGEST_SCAN_SECONDS = 600;

const adapterIds = async (board: Client) => (await board.listAdapters()).items.map(({ id }) => id);

export const adapterOption = {
  adapter: option('id', 'such as hci1; the first unless given', {
    short: 'a',
    complete: fromBoard(adapterIds),
  }),
};

export async function chooseAdapter(board: Client, given?: string): Promise<string> {
  const adapter = given ?? (await adapterIds(board))[0];
  if (adapter === undefined) throw new Failure('not_found', 'The board has no Bluetooth adapter.');
  return adapter;
}

export async function whileScanning<Value>(
  board: Client,
  adapter: string,
  seconds: number,
  work: () => Promise<Value>,
): Promise<Value> {
  const durationSeconds = Math.min(seconds + SCAN_MARGIN_SECONDS, LONGEST_SCAN_SECONDS);
  await board.startDiscovery({ adapter, durationSeconds });
  try {
    return await work();
  } finally {
    // After Ctrl-C too. If this fails, the scan ends by itself.
    await board.stopDiscovery({ adapter }, { signal: AbortSignal.timeout(5000) }).catch(() => null);
  }
}

function powerOf({ powered, blocked, hardBlocked }: Adapter) {
  if (hardBlocked) return styled('red', 'blocked by a switch');
  return powered ? styled('green', 'on') : blocked ? 'blocked' : 'off';
}

function showAdapter(out: Output, adapter: Adapter): void {
  const timed = (isOn: boolean, seconds: number) =>
    isOn && seconds > 0 ? `yes, for ${formatSpan(seconds)}` : yesNo(isOn);
  out.resultFields(adapter, () => [
    ['Adapter', adapter.id],
    ['Address', adapter.address],
    ['Name', adapter.alias],
    ['Power', powerOf(adapter)],
    ['Connectable', yesNo(adapter.connectable)],
    ['Discoverable', timed(adapter.discoverable, adapter.discoverableTimeoutSeconds)],
    ['Pairable', timed(adapter.pairable, adapter.pairableTimeoutSeconds)],
    ['Scanning', yesNo(adapter.discovering)],
  ]);
}

function showDevices(out: Output, devices: { items: Schemas['BluetoothDevice'][] }): void {
  out.resultTable(devices, 'No devices.', {
    ADDRESS: (one) => one.address,
    SIGNAL: (one) => (one.rssiDbm === null ? null : `${one.rssiDbm}dBm`),
    PAIRED: (one) => yesNo(one.paired),
    TRUSTED: (one) => yesNo(one.trusted),
    CONNECTED: (one) => yesNo(one.connected),
    NAME: (one) => one.alias,
  });
}

type Patch = Omit<Input<'updateAdapter'>, 'adapter'>;

async function update({ board, out }: Context, given: string | undefined, patch: Patch) {
  const adapter = await chooseAdapter(board, given);
  const changing = board.updateAdapter({ adapter, ...patch });
  showAdapter(out, await out.progress(`Changing ${adapter}`, changing));
}

const switching = (summary: string, patch: Patch) =>
  command(summary, adapterOption, (context, { adapter }) => update(context, adapter, patch));
const onOrOff = (help: string) => option('state', help, { parse: onOff });
const timeout = option('span', 'for how long; 0 is for ever', { parse: duration });

export const adapterCommands: Commands = {
  list: command('List the adapters', {}, async ({ board, out }) => {
    out.resultTable(await board.listAdapters(), 'No adapters.', {
      ID: (one) => one.id,
      ADDRESS: (one) => one.address,
      POWER: powerOf,
      DISCOVERABLE: (one) => yesNo(one.discoverable),
      PAIRABLE: (one) => yesNo(one.pairable),
      NAME: (one) => one.alias,
    });
  }),
  'status|show': command('Inspect an adapter', adapterOption, async ({ board, out }, values) => {
    const adapter = await chooseAdapter(board, values.adapter);
    showAdapter(out, await board.getAdapter({ adapter }));
  }),
  on: switching('Power an adapter on, lifting a soft block', { powered: true }),
  off: switching('Power an adapter off', { powered: false }),
  set: command(
    "Change an adapter's settings",
    {
      name: option('text', 'its name for other devices; "" returns to the host name'),
      discoverable: onOrOff('whether others can find it'),
      discoverableTimeout: timeout,
      pairable: onOrOff('whether others can pair with it'),
      pairableTimeout: timeout,
      connectable: onOrOff('whether others can connect to it'),
      blocked: onOrOff('the rfkill soft block'),
      ...adapterOption,
    },
    (context, { adapter, name, discoverableTimeout, pairableTimeout, ...switches }) => {
      const patch = {
        ...switches,
        alias: name,
        discoverableTimeoutSeconds: discoverableTimeout,
        pairableTimeoutSeconds: pairableTimeout,
      };
      if (Object.values(patch).some((value) => value !== undefined))
        return update(context, adapter, patch);
      throw new Failure('usage', 'Say what to change, such as --discoverable on.');
    },
  ),
  scan: command(
    'Scan for devices, and list them',
    {
      duration: option('span', `for how long (${SCAN_SECONDS}s)`, { parse: duration }),
      ...adapterOption,
    },
    async ({ board, out, signal }, values) => {
      const adapter = await chooseAdapter(board, values.adapter);
      const seconds = Math.min(values.duration ?? SCAN_SECONDS, LONGEST_SCAN_SECONDS);
      const devices = await whileScanning(board, adapter, seconds, async () => {
        await out.progress(
          `Scanning for ${formatSpan(seconds)}`,
          setTimeout(seconds * 1000, null, { signal }),
        );
        return board.listDevices({ adapter });
      });
      showDevices(out, devices);
    },
  ),
  devices: command(
    'List the devices that are found or known',
    adapterOption,
    async ({ board, out }, values) => {
      const adapter = await chooseAdapter(board, values.adapter);
      showDevices(out, await board.listDevices({ adapter }));
    },
  ),
};
