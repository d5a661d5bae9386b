import * as z from 'zod';
import type { Blocks } from '../../core/rfkill.ts';
import { secret } from '../../core/secrets.ts';
import { label, parsed } from '../../core/validation.ts';
import type { AdapterProperties, DeviceProperties } from './bluez.ts';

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

function parseAddress(text: string): string {
  const digits = /^[\da-f]{2}([:_-]?[\da-f]{2}){5}$/i.test(text) && text.match(/[\da-f]{2}/gi);
  if (!digits) throw new Error('must be a Bluetooth address such as "C4:7C:8D:6A:10:01"');
  return digits.join(':').toUpperCase();
}

export const deviceParams = z.object({ adapter: adapterId, address: parsed(parseAddress) });
export type DeviceId = z.output<typeof deviceParams>;

export const devicePatch = z
  .strictObject({
    trusted: z.boolean().describe('A trusted device may connect by itself'),
    blocked: z.boolean().describe('A blocked device is disconnected and kept out'),
    alias: label(248).describe("Empty returns to the device's own name"),
  })
  .partial();
export type DevicePatch = z.output<typeof devicePatch>;

export const pairRequest = z.strictObject({
  waitSeconds: z.int().min(0).max(300).default(150).describe('How long to wait before a 202'),
});

export const promptSchema = z
  .object({
    id: z.string(),
    adapter: z.string(),
    address: z.string(),
    name: z.string().nullable(),
    kind: z.enum([
      'confirm',
      'enter-passkey',
      'display-passkey',
      'enter-pin',
      'display-pin',
      'authorize',
      'authorize-service',
    ]),
    incoming: z.boolean().describe('The device asked, and not a caller of this API'),
    passkey: secret(z.string(), { shownInReply: true })
      .nullable()
      .describe('What to compare, or to type on the device'),
    service: z.string().nullable().describe('The UUID, for authorize-service'),
    secondsLeft: z.number(),
  })
  .meta({ id: 'PairingPrompt' });
export type Prompt = z.output<typeof promptSchema>;

export const promptAnswer = z.strictObject({
  accept: z.boolean().optional().describe('False refuses any prompt; a passkey implies true'),
  passkey: secret(
    z.union([z.string().max(64), z.int()], { error: 'must be a string or a whole number' }),
  )
    .optional()
    .describe('For enter-passkey, up to 6 digits; for enter-pin, a string of up to 16 bytes'),
});
export type PromptAnswer = z.output<typeof promptAnswer>;

const deviceId = deviceSchema.pick({ adapter: true, address: true });

/** Viewers hear these, so none holds a passkey. */
export const bluetoothEvents = {
  'bluetooth.pairing.prompted': promptSchema.omit({ passkey: true }),
  'bluetooth.pairing.prompt-closed': deviceId.extend({ id: z.string() }),
  'bluetooth.pairing.finished': deviceId.extend({
    succeeded: z.boolean(),
    detail: z.string().nullable().describe('Why it failed'),
  }),
  'bluetooth.adapter.added': adapterSchema,
  'bluetooth.adapter.changed': adapterSchema,
  'bluetooth.adapter.removed': adapterSchema.pick({ id: true }),
  'bluetooth.device.added': deviceSchema,
  'bluetooth.device.changed': deviceSchema,
  'bluetooth.device.removed': deviceId,
};

/** `/org/bluez/hci0/dev_00_11_22_33_44_55` */
export function parseObjectPath(path: string): { adapter: string; address: string } {
  const [, , , adapter = '', device = ''] = path.split('/');
  return { adapter, address: device.slice('dev_'.length).replaceAll('_', ':') };
}

export function toObjectPath({ adapter, address }: DeviceId): string {
  return `/org/bluez/${adapter}/dev_${address.replaceAll(':', '_')}`;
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
