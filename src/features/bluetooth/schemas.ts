import * as z from 'zod';
import type { Blocks } from '../../core/rfkill.ts';
import { label } from '../../core/validation.ts';
import type { AdapterProperties, DeviceProperties } from '../../daemons/bluez.ts';

export const adapterId = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^hci\d{1,5}$/, 'must be an adapter such as "hci0"');

export const adapterSchema = z
  .object({
    id: z.string(),
    address: z.string(),
    addressType: z.string().nullable(),
    name: z.string(),
    alias: z.string(),
    powered: z.boolean(),
    connectable: z.boolean().nullable().describe('Null where BlueZ is too old to have it'),
    discoverable: z.boolean(),
    discoverableTimeoutSeconds: z.number(),
    pairable: z.boolean(),
    pairableTimeoutSeconds: z.number(),
    discovering: z.boolean(),
    blocked: z.boolean().nullable().describe('By rfkill, in software or by a switch'),
    hardBlocked: z.boolean().nullable().describe('By a switch'),
    uuids: z.array(z.string()),
  })
  .meta({ id: 'BluetoothAdapter' });
export type Adapter = z.output<typeof adapterSchema>;

// The kernel takes 16 bits, and BlueZ would cut off the rest without a word.
const timeoutSeconds = z.int().min(0).max(65_535).describe('0 means for ever');

export const adapterPatch = z
  .strictObject({
    powered: z.boolean(),
    blocked: z.boolean(),
    alias: label(248).describe("Empty returns to the system's name"),
    connectable: z.boolean(),
    discoverable: z.boolean(),
    discoverableTimeoutSeconds: timeoutSeconds,
    pairable: z.boolean(),
    pairableTimeoutSeconds: timeoutSeconds,
  })
  .partial()
  .refine(({ powered, blocked }) => !(powered && blocked), {
    path: ['blocked'],
    error: 'cannot be true while powered is true',
  })
  .refine(({ discoverable, connectable }) => !(discoverable && connectable === false), {
    path: ['connectable'],
    error: 'cannot be false while discoverable is true',
  });
export type AdapterPatch = z.output<typeof adapterPatch>;

export const deviceSchema = z
  .object({
    adapter: z.string(),
    address: z.string(),
    addressType: z.string().nullable(),
    name: z.string().nullable(),
    alias: z.string(),
    icon: z.string().nullable(),
    rssiDbm: z.number().nullable().describe('Known only during discovery'),
    paired: z.boolean(),
    trusted: z.boolean(),
    blocked: z.boolean(),
    connected: z.boolean(),
    uuids: z.array(z.string()),
  })
  .meta({ id: 'BluetoothDevice' });
export type Device = z.output<typeof deviceSchema>;

export const bluetoothEvents = {
  'bluetooth.adapter.added': adapterSchema,
  'bluetooth.adapter.changed': adapterSchema,
  'bluetooth.adapter.removed': adapterSchema.pick({ id: true }),
  'bluetooth.device.added': deviceSchema,
  'bluetooth.device.changed': deviceSchema,
  'bluetooth.device.removed': deviceSchema.pick({ adapter: true, address: true }),
};

/** `/org/bluez/hci0/dev_00_11_22_33_44_55` */
export function parseObjectPath(path: string): { adapter: string; address: string } {
  const [, , , adapter = '', device = ''] = path.split('/');
  return { adapter, address: device.slice('dev_'.length).replaceAll('_', ':') };
}

export function toAdapter(id: string, from: AdapterProperties, blocks: Blocks | null): Adapter {
  return {
    id,
    address: from.Address,
    addressType: from.AddressType ?? null,
    name: from.Name,
    alias: from.Alias,
    powered: from.Powered,
    connectable: from.Connectable ?? null,
    discoverable: from.Discoverable,
    discoverableTimeoutSeconds: from.DiscoverableTimeout,
    pairable: from.Pairable,
    pairableTimeoutSeconds: from.PairableTimeout,
    discovering: from.Discovering,
    blocked: blocks && (blocks.soft || blocks.hard),
    hardBlocked: blocks?.hard ?? null,
    uuids: from.UUIDs ?? [],
  };
}

export function toDevice(path: string, from: DeviceProperties): Device {
  return {
    adapter: parseObjectPath(path).adapter,
    address: from.Address,
    addressType: from.AddressType ?? null,
    name: from.Name ?? null,
    alias: from.Alias,
    icon: from.Icon ?? null,
    rssiDbm: from.RSSI ?? null,
    paired: from.Paired,
    trusted: from.Trusted,
    blocked: from.Blocked,
    connected: from.Connected,
    uuids: from.UUIDs ?? [],
  };
}
