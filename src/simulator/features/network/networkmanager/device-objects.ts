import { type BusObject, type Properties, toVariants } from '../../../stand-in.ts';
import { accessPoints, type SimulatedAccessPoint } from '../access-points.ts';
import type { Activation, Device } from './device.ts';
import { pack, plainServer } from './legacy-keys.ts';
import type { Radio } from './radio.ts';
import { type Family, NAME, ROOT } from './settings.ts';
import { State } from './states.ts';

const PRIVACY = 0x1;
/** NM80211ApSecurityFlags: CCMP for pairs and groups, and the ways to manage keys. */
const CCMP = 0x8 | 0x80;
const keyFlags = { 'wpa-psk': 0x100, sae: 0x400, 'wpa-psk sae': 0x500 };
const EXTERNAL = 0x80;

export const ipInterfaces = { ipv4: `${NAME}.IP4Config`, ipv6: `${NAME}.IP6Config` };

export function ipPath({ path }: Device, family: Family): string {
  return path.replace('Devices', family === 'ipv4' ? 'IP4Config' : 'IP6Config');
}

function pointPath(point: SimulatedAccessPoint): string {
  return `${ROOT}/AccessPoint/${accessPoints.indexOf(point) + 1}`;
}

/** From -100 dBm to -40. */
function strengthOf({ signalDbm }: SimulatedAccessPoint): number {
  return Math.min(100, Math.max(0, Math.round(((signalDbm + 100) * 100) / 60)));
}

function pointObject(point: SimulatedAccessPoint, radio: Radio): BusObject {
  const { ssid, hidden, keyManagement, frequencyMhz } = point;
  const isNamed = !hidden || radio.supplicant.joined === ssid;
  const properties: Properties = {
    Ssid: ['ay', isNamed ? ssid : Buffer.alloc(0)],
    Strength: ['y', strengthOf(point)],
    Frequency: ['u', frequencyMhz],
    Flags: ['u', keyManagement === 'none' ? 0 : PRIVACY],
    WpaFlags: ['u', 0],
    RsnFlags: ['u', keyManagement === 'none' ? 0 : CCMP | keyFlags[keyManagement]],
    LastSeen: ['i', Math.floor(radio.lastScanMs / 1000)],
  };
  return { [`${NAME}.AccessPoint`]: { properties } };
}

function ipObject(device: Device, family: Family): BusObject {
  const { servers = [], searches = [] } = device.ip[family] ?? {};
  // As from 1.52: a server that only a URI can describe has no address.
  const described = servers.map((uri) => {
    const address = plainServer(uri);
    return toVariants({ ...(address && { address: ['s', address] }), uri: ['s', uri] });
  });
  const plain = servers.flatMap((server) => plainServer(server) ?? []);
  const properties: Properties = {
    Searches: ['as', searches],
    Domains: ['as', []],
    ...(family === 'ipv4'
      ? { NameserverData: ['aa{sv}', described] }
      : { Nameservers: ['aay', plain.map((address) => pack(family, address))] }),
  };
  return { [ipInterfaces[family]]: { properties } };
}

function activeObject(device: Device, { profile, external }: Activation): BusObject {
  const properties: Properties = {
    Uuid: ['s', profile.uuid],
    Connection: ['o', profile.path],
    Devices: ['ao', [device.path]],
    StateFlags: ['u', external ? EXTERNAL : 0],
  };
  return { [`${NAME}.Connection.Active`]: { properties } };
}

interface Actions {
  setManaged(managed: boolean): void;
  requestScan(): void;
}

/** A device's object and those that hang from it, by path. */
export function deviceObjects(device: Device, actions: Actions): Record<string, BusObject> {
  const { link, radio, state, active, queued } = device;
  const own: BusObject = {
    [`${NAME}.Device`]: {
      properties: {
        Interface: ['s', link.name],
        Managed: ['b', state > State.unmanaged],
        State: ['u', state],
        ActiveConnection: ['o', active?.path ?? '/'],
        Ip4Config: ['o', ipPath(device, 'ipv4')],
        Ip6Config: ['o', ipPath(device, 'ipv6')],
      },
      set(_, managed) {
        actions.setManaged(managed === true);
      },
    },
  };
  const objects = {
    [device.path]: own,
    [ipPath(device, 'ipv4')]: ipObject(device, 'ipv4'),
    [ipPath(device, 'ipv6')]: ipObject(device, 'ipv6'),
  };
  for (const one of [active, queued]) if (one) objects[one.path] = activeObject(device, one);
  if (!radio) return objects;

  const heard = state > State.unavailable ? accessPoints : [];
  const joined = heard.find(({ ssid }) => ssid === radio.supplicant.joined);
  own[`${NAME}.Device.Wireless`] = {
    properties: {
      AccessPoints: ['ao', heard.map(pointPath)],
      ActiveAccessPoint: ['o', joined ? pointPath(joined) : '/'],
      LastScan: ['x', BigInt(Math.floor(radio.lastScanMs))],
    },
    methods: { RequestScan: ['', actions.requestScan.bind(actions)] },
  };
  for (const point of heard) objects[pointPath(point)] = pointObject(point, radio);
  return objects;
}
