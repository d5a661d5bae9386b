import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { setTimeout } from 'node:timers/promises';
import type { Answer, Question } from 'dns-packet';
import type { Host } from './host.ts';

const SERVICE = '_board-agent._tcp.local';
const ASK_EVERY_MS = 700;
const MAX_RECORDS = 8192;

/** What a board says of itself. Anyone on the network can say the same, so it proves nothing. */
export interface Announcement {
  name: string;
  hostname: string;
  addresses: string[];
  port: number;
  scheme: 'http' | 'https';
  version: string | null;
  fingerprint: string | null;
  id: string | null;
}

/** The boards that the records describe, and the questions that would complete the others. */
export function assemble(records: Answer[]): { boards: Announcement[]; open: Question[] } {
  const byName = new Map<string, Answer[]>();
  for (const record of records) {
    const name = record.name.toLowerCase();
    byName.set(name, [...(byName.get(name) ?? []), record]);
  }
  const about = (name: string): Answer[] => byName.get(name.toLowerCase()) ?? [];
  const instances = about(SERVICE).flatMap((record) => (record.type === 'PTR' ? record.data : []));
  const open: Question[] = [];
  const boards = [...new Set(instances)].sort().flatMap((instance): Announcement[] => {
    const service = about(instance).find((record) => record.type === 'SRV')?.data;
    const texts = about(instance).find((record) => record.type === 'TXT')?.data;
    if (!texts) open.push({ name: instance, type: 'TXT' });
    if (!service) open.push({ name: instance, type: 'SRV' });
    if (!service) return [];
    const addresses = (['A', 'AAAA'] as const).flatMap((type) =>
      about(service.target).flatMap((record) => (record.type === type ? record.data : [])),
    );
    if (addresses.length === 0) open.push({ name: service.target, type: 'A' });
    const pairs = [texts ?? []].flat().map(String);
    const value = (key: string): string | null =>
      pairs.find((pair) => pair.toLowerCase().startsWith(`${key}=`))?.slice(key.length + 1) ?? null;
    return [
      {
        name: instance.slice(0, -SERVICE.length - 1),
        hostname: service.target,
        // A link-local IPv6 address is of no use without its zone.
        addresses: [...new Set(addresses)].filter((address) => !/^fe[89ab]/i.test(address)),
        port: service.port,
        scheme: value('scheme') === 'http' ? 'http' : 'https',
        version: value('version'),
        fingerprint: value('fingerprint'),
        id: value('id'),
      },
    ];
  });
  return { boards, open };
}

/**
 * Asks on each of this computer's networks, from a port of its own: responders then answer us
 * directly (RFC 6762, 6.7), and a resolver that holds port 5353 here is not in the way.
 */
export async function discover(
  mdns: Host['mdns'],
  seconds: number,
  signal: AbortSignal,
): Promise<Announcement[]> {
  const { default: multicastDns } = await import('multicast-dns');
  const records = new Map<string, Answer>();
  const { address, port } = mdns;
  const askers = mdns.sources().map((source) => {
    const socket = createSocket('udp4').bind(0, source, () => socket.setMulticastInterface(source));
    const asker = multicastDns({ socket, bind: false, multicast: false, ip: address, port });
    // One network that fails must not hide the boards on the others.
    asker.on('error', () => undefined);
    return asker.on('response', ({ answers, additionals }) => {
      for (const record of [...answers, ...additionals]) {
        if (records.size < MAX_RECORDS) records.set(JSON.stringify(record), record);
      }
    });
  });
  try {
    for (let leftMs = seconds * 1000; leftMs > 0; leftMs -= ASK_EVERY_MS) {
      const { open } = assemble([...records.values()]);
      for (const question of [{ name: SERVICE, type: 'PTR' } as const, ...open.slice(0, 64)]) {
        for (const asker of askers)
          asker.query({ id: randomInt(1, 65_536), questions: [question] });
      }
      await setTimeout(Math.min(ASK_EVERY_MS, leftMs), undefined, { signal });
    }
  } finally {
    for (const asker of askers) asker.destroy();
  }
  return assemble([...records.values()]).boards;
}
