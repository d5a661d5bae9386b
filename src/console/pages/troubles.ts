import type { Client, Schemas } from '../../client/index.ts';
import { useFacts, useRole } from '../lib/context.ts';
import { bytes, sentence, span } from '../lib/format.ts';
import { useLive } from '../lib/live.ts';
import { placeOf } from '../lib/router.ts';

const CLOCK_TOLERANCE_SECONDS = 60;
const HOT_CELSIUS = 85;

export interface Trouble {
  tone: 'warning' | 'bad';
  title: string;
  detail?: string | null;
  /** The page that deals with it. */
  open?: string;
}

function inSystem({ storage, memory, temperatureCelsius }: Schemas['System']): Trouble[] {
  const troubles = storage
    .filter(({ availableBytes, totalBytes }) => availableBytes < totalBytes * 0.05)
    // A read-only root is always full. The agent's own folder is listed after it.
    .filter(({ path }) => path !== '/' || storage.length === 1)
    .map(({ path, availableBytes }): Trouble => {
      const detail = `${bytes(availableBytes)} left`;
      return { tone: 'bad', title: `The disk that holds ${path} is nearly full`, detail };
    });
  if (memory && memory.availableBytes < memory.totalBytes * 0.1) {
    const detail = `${bytes(memory.availableBytes)} left`;
    troubles.push({ tone: 'warning', title: 'Memory is running out', detail });
  }
  if ((temperatureCelsius ?? 0) >= HOT_CELSIUS) {
    troubles.push({
      tone: 'warning',
      title: 'The board is hot',
      detail: `${temperatureCelsius ?? 0} °C`,
    });
  }
  return troubles;
}

async function inUnits(board: Client): Promise<Trouble[]> {
  return (await board.listUnits({ state: 'failed' })).items.map(({ name, description }) => ({
    tone: 'bad',
    title: `${name} has failed`,
    detail: description,
    open: placeOf('services', { unit: name }),
  }));
}

async function inTime(board: Client): Promise<Trouble[]> {
  const { time, ntp, synchronized } = await board.getTime();
  const ahead = (Date.parse(time) - Date.now()) / 1000;
  const open = placeOf('time');
  if (Math.abs(ahead) > CLOCK_TOLERANCE_SECONDS) {
    const title = `The clock is ${span(ahead)} ${ahead > 0 ? 'ahead of' : 'behind'} this device`;
    return [{ tone: 'warning', title, open }];
  }
  return ntp && !synchronized
    ? [{ tone: 'warning', title: 'No time server has answered', open }]
    : [];
}

async function inNetwork(board: Client): Promise<Trouble[]> {
  const links = (await board.listInterfaces()).items.filter(({ type }) => type !== 'loopback');
  const hasAddress = ({ addresses }: Schemas['NetworkInterface']): boolean =>
    addresses.some((address) => !/^(fe80:|169\.254\.)/.test(address));
  const open = placeOf('network');
  const waiting = links.filter((one) => one.carrier && one.config?.ipv4.method === 'dhcp');
  const troubles = waiting
    .filter((one) => !hasAddress(one))
    .map(({ name }): Trouble => {
      return { tone: 'warning', title: `${name} has a link, but no address from DHCP`, open };
    });
  if (troubles.length > 0 || links.some(hasAddress)) return troubles;
  return [{ tone: 'warning', title: 'The board is on no network', open }];
}

async function inPower(board: Client): Promise<Trouble[]> {
  const { lastFailure: failure } = await board.getPower();
  if (!failure) return [];
  const title = `The last ${failure.action} did not happen`;
  return [{ tone: 'warning', title, detail: failure.detail, open: placeOf('power') }];
}

async function inDoctorReport(board: Client): Promise<Trouble[]> {
  return (await board.getDoctorReport()).findings
    .filter(({ status }) => status === 'fault')
    .map(({ detail, fix }) => ({
      tone: 'bad',
      title: detail,
      detail: fix,
      open: placeOf('support'),
    }));
}

/** What is wrong right now. A part that cannot be read is a trouble too, never a clean bill. */
export function useTroubles(system: Schemas['System'] | undefined) {
  const { capabilities } = useFacts();
  const isAdmin = useRole('admin');
  const checks = {
    services: useLive(inUnits, { on: ['unit'] }),
    clock: useLive(inTime, { on: ['time'], everyMs: 60_000 }),
    network: useLive(inNetwork, { on: ['network'] }),
    power: useLive(inPower, { on: ['power'] }),
    installation: useLive(async (board) => (isAdmin ? inDoctorReport(board) : [])),
  };
  const found = Object.entries(checks).flatMap(([subject, { data = [], error }]): Trouble[] => {
    if (!(error instanceof Error)) return data;
    return [
      { tone: 'warning', title: `The ${subject} could not be checked`, detail: error.message },
    ];
  });
  // An admin has these from the doctor's report, with their fixes.
  const unusable = Object.entries(isAdmin ? {} : (capabilities?.features ?? {}))
    .filter(([, { reason }]) => reason === 'not_permitted' || reason === 'daemon_faulty')
    .map(([name, { detail }]): Trouble => {
      return { tone: 'bad', title: `${sentence(name)} cannot be used`, detail };
    });
  const troubles = [...(system ? inSystem(system) : []), ...found, ...unusable];
  return {
    troubles: troubles.sort((a, b) => a.tone.localeCompare(b.tone)),
    isComplete: Object.values(checks).every(({ data, error }) => data ?? error) && !!system,
  };
}
