import { join } from 'node:path';
import { listFolder, readValue } from '../../core/files.ts';
import {
  readLoadAverage,
  readMemory,
  readStorage,
  readTemperatures,
  readUptimeSeconds,
  type Space,
} from '../../core/kernel-readings.ts';
import type { Platform } from '../../core/platform.ts';
import { words } from '../../../common/text.ts';
import { type Metric, metric, type Sample } from '../../registry/metrics.ts';

const CPU_MODES = ['user', 'nice', 'system', 'idle', 'iowait', 'irq', 'softirq', 'steal'];
const TICKS_PER_SECOND = 100;
/** By their column in /proc/net/dev. */
const LINK_COUNTERS = [
  [0, 'receive_bytes', 'Bytes received.'],
  [2, 'receive_errors', 'Packets received with errors.'],
  [3, 'receive_drops', 'Received packets that were dropped.'],
  [8, 'transmit_bytes', 'Bytes sent.'],
  [10, 'transmit_errors', 'Packets that could not be sent.'],
  [11, 'transmit_drops', 'Packets that were dropped before sending.'],
] as const;

type Read = (...path: string[]) => Promise<string>;

async function processorAndMemory(root: string, read: Read): Promise<Metric[]> {
  const load = await readLoadAverage(root);
  const ticks = words(/^cpu\s(.*)/m.exec(await read('/proc/stat'))?.[1] ?? '');
  const memory = await readMemory(root);
  return [
    metric('board_uptime_seconds', 'Time since boot.', await readUptimeSeconds(root)),
    ...[1, 5, 15].map((minutes, index) =>
      metric(`board_load${minutes}`, `Load average over ${minutes} min.`, load?.[index]),
    ),
    metric(
      'board_cpu_seconds_total',
      'Processor time, summed over the cores.',
      CPU_MODES.map((mode, index): Sample => [{ mode }, Number(ticks[index]) / TICKS_PER_SECOND]),
    ),
    metric('board_memory_size_bytes', 'Usable memory.', memory?.totalBytes),
    metric('board_memory_available_bytes', 'Memory that can be had.', memory?.availableBytes),
  ];
}

async function storage(platform: Platform): Promise<Metric[]> {
  const places = await readStorage(platform);
  const samples = (field: keyof Space) =>
    places.map((place): Sample => [{ path: place.path }, place[field]]);
  return [
    metric('board_storage_size_bytes', 'Size of the file system.', samples('totalBytes')),
    metric(
      'board_storage_available_bytes',
      'Free space on the file system.',
      samples('availableBytes'),
    ),
  ];
}

async function temperatures(root: string): Promise<Metric> {
  const zones = await readTemperatures(root);
  const samples = zones.map(({ zone, celsius }): Sample => [{ zone }, celsius]);
  return metric('board_temperature_celsius', 'By thermal zone.', samples);
}

async function links(root: string, read: Read): Promise<Metric[]> {
  const rows = [...(await read('/proc/net/dev')).matchAll(/^ *([^\s:]+):(.*)$/gm)];
  const carriers = (await listFolder(join(root, '/sys/class/net'))).map(
    async (name): Promise<Sample> => [
      { interface: name },
      (await read('/sys/class/net', name, 'carrier')) === '1',
    ],
  );
  return [
    metric('board_network_carrier', 'Whether the link is up.', await Promise.all(carriers)),
    ...LINK_COUNTERS.map(([column, name, help]) =>
      metric(
        `board_network_${name}_total`,
        help,
        rows.map(([, link = '', row = '']): Sample => [
          { interface: link },
          Number(words(row)[column]),
        ]),
      ),
    ),
  ];
}

/** What needs no daemon. */
export async function kernelMetrics(platform: Platform): Promise<Metric[]> {
  const { root } = platform;
  const read: Read = async (...path) => (await readValue(join(root, ...path))) ?? '';
  const parts = await Promise.all([
    processorAndMemory(root, read),
    storage(platform),
    temperatures(root),
    links(root, read),
  ]);
  return parts.flat();
}
