import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { type Properties, toVariants } from '../../../stand-in.ts';
import { type Family, type Settings, valuesOf, without, withValues } from './settings.ts';

// `addresses`, `routes` and `dns` are older forms of the `-data` keys, and hold less.

/** IPv4 is an integer that holds the bytes in network order. */
type Packed = number | Buffer;
type Row = [address: Packed, prefix: number, gateway: Packed, metric?: number];

const signatures = {
  ipv4: { addresses: 'aau', routes: 'aau', dns: 'au' },
  ipv6: { addresses: 'a(ayuay)', routes: 'a(ayuayu)', dns: 'aay' },
};

export function pack(family: Family, address = family === 'ipv4' ? '0.0.0.0' : '::'): Packed {
  const bytes = Uint8Array.from(ipaddr.parse(address).toByteArray());
  return family === 'ipv4' ? (new Uint32Array(bytes.buffer)[0] ?? 0) : Buffer.from(bytes);
}

function unpack(packed: Packed): string {
  const bytes = typeof packed === 'number' ? new Uint8Array(Uint32Array.of(packed).buffer) : packed;
  return ipaddr.fromByteArray([...bytes]).toString();
}

/** `properties` with the address under `key`, unless it is all zeros. */
function withAddress(properties: Properties, key: string, packed: Packed | undefined): Properties {
  const address = packed === undefined ? '::' : unpack(packed);
  return ['0.0.0.0', '::'].includes(address)
    ? properties
    : { ...properties, [key]: ['s', address] };
}

/** The address of a server that is not given as a URI. */
export function plainServer(server: string): string | undefined {
  const address = server.replace(/#.*/s, '');
  return isIP(address) ? address : undefined;
}

export function addLegacyKeys(settings: Settings, family: Family): Settings {
  const ip = valuesOf(settings)[family];
  const addresses = (ip['address-data'] ?? []).map(({ address, prefix }, index) => [
    pack(family, address),
    prefix,
    pack(family, index === 0 ? ip.gateway : undefined),
  ]);
  const routes = (ip['route-data'] ?? []).map((route) => [
    pack(family, route.dest),
    route.prefix,
    pack(family, route['next-hop']),
    route.metric ?? 0,
  ]);
  const dns = (ip['dns-data'] ?? []).flatMap((server) => plainServer(server) ?? []);
  return withValues(settings, family, {
    addresses: [signatures[family].addresses, addresses],
    routes: [signatures[family].routes, routes],
    ...(dns.length > 0 && { dns: [signatures[family].dns, dns.map((one) => pack(family, one))] }),
  });
}

/** Where a client sends both forms, the old one counts. */
export function resolveLegacyKeys(settings: Settings, family: Family): Settings {
  const section = settings[family];
  const addresses = section?.addresses?.value as Row[] | undefined;
  const routes = section?.routes?.value as Row[] | undefined;
  const dns = section?.dns?.value as Packed[] | undefined;
  const addressData = addresses?.map(([address, prefix]) =>
    toVariants({ address: ['s', unpack(address)], prefix: ['u', prefix] }),
  );
  const routeData = routes?.map(([dest, prefix, via, metric]) => {
    const route: Properties = { dest: ['s', unpack(dest)], prefix: ['u', prefix] };
    if (metric) route.metric = ['u', metric];
    return toVariants(withAddress(route, 'next-hop', via));
  });
  const replaced = ['addresses', 'routes', 'dns', ...(addresses ? ['gateway'] : [])];
  return withValues(without(settings, family, ...replaced), family, {
    ...(addresses &&
      withAddress({ 'address-data': ['aa{sv}', addressData] }, 'gateway', addresses[0]?.[2])),
    ...(routes && { 'route-data': ['aa{sv}', routeData] }),
    ...(dns && { 'dns-data': ['as', dns.map(unpack)] }),
  });
}
