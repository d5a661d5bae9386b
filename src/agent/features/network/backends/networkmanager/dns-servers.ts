import { isIP } from 'node:net';
import { endianness } from 'node:os';
import ipaddr from 'ipaddr.js';
import { Variant } from '../../../../bus/values.ts';
import { addressFromBytes, canonical, type Family } from '../../interfaces/addresses.ts';

const URI = /^[a-z+]+:\/\/(?:\[([^%\]]*)|([^:#/]*))/;

/**
 * The address in a server as NetworkManager spells it: `192.0.2.1`, `192.0.2.1#dns.example` from 1.42,
 * or `dns+tls://[2001:db8::1]:853#dns.example` from 1.52. Undefined if it has none.
 */
function serverAddress(spelled: string): string | undefined {
  const [, bracketed, plain] = URI.exec(spelled) ?? [];
  const address = bracketed ?? plain ?? spelled.replace(/#.*/s, '');
  return isIP(address) ? canonical(address) : undefined;
}

export function serverAddresses(spelled: string[]): string[] {
  return [...new Set(spelled.flatMap((server) => serverAddress(server) ?? []))];
}

/** A server that stays keeps its name, port and protocol. So does one that the API cannot show. */
export function spellServers(addresses: string[], before: string[]): string[] {
  const spellings = (address?: string) => before.filter((one) => serverAddress(one) === address);
  return [
    ...addresses.flatMap((address) =>
      spellings(address).length > 0 ? spellings(address) : address,
    ),
    ...spellings(undefined),
  ];
}

/** IPv4 servers are integers that hold the bytes in network order. */
function readServer(server: number | Buffer): string {
  return addressFromBytes(
    typeof server === 'number' ? new Uint8Array(Uint32Array.of(server).buffer) : server,
  );
}

export function serversOf(section: { dns: (number | Buffer)[]; 'dns-data'?: string[] }): string[] {
  return section['dns-data'] ?? section.dns.map(readServer);
}

function writeServers(family: Family, servers: string[]): Variant {
  const encoded = servers.map((server) => Buffer.from(ipaddr.parse(server).toByteArray()));
  if (family === 'ipv6') return new Variant('aay', encoded);
  const read = endianness() === 'LE' ? 'readUInt32LE' : 'readUInt32BE';
  return new Variant(
    'au',
    encoded.map((server) => server[read]()),
  );
}

/** Versions before 1.42 know only `dns`, which is enough for bare addresses. */
export function serverFields(
  family: Family,
  servers: string[],
): Record<string, Variant | undefined> {
  return servers.every((server) => isIP(server))
    ? { dns: writeServers(family, servers), 'dns-data': undefined }
    : { dns: undefined, 'dns-data': new Variant('as', servers) };
}
