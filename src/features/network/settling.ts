import { type Unsubscribe, waitUntil } from '../../core/async.ts';
import type { Platform } from '../../core/platform.ts';
import { type InterfaceConfig, staticAddresses } from './config.ts';
import { readLinks } from './kernel-links.ts';

const SETTLE_DEADLINE_MS = 30_000;

/**
 * What the kernel still lacks for an interface to have gone from one set of settings to another, or
 * undefined. A lease is not required: the board may be getting ready for another network.
 */
export async function kernelLacks(
  platform: Platform,
  name: string,
  from: InterfaceConfig,
  to: InterfaceConfig,
): Promise<string | undefined> {
  const link = (await readLinks(platform)).find((candidate) => candidate.name === name);
  if (!link) return `${name} is gone`;
  if (!link.carrier) return undefined;
  const wanted = staticAddresses(to);
  const missing = wanted.find((address) => !link.addresses.includes(address));
  if (missing) return `${name} does not have ${missing}`;
  // A lease may bring the very address that was static before.
  const stale = [...(to.ipv4.method === 'dhcp' ? [] : from.ipv4.addresses), ...from.ipv6.addresses]
    .filter((address) => !wanted.includes(address))
    .find((address) => link.addresses.includes(address));
  if (stale) return `${name} still has ${stale}`;
  if (to.ipv4.gateway !== null && link.gateway !== to.ipv4.gateway) {
    return `${name} has no route through ${to.ipv4.gateway}`;
  }
  return undefined;
}

/** Waits until `lacks` finds nothing. Returns what it last found if the deadline comes first. */
export async function settle(
  lacks: () => Promise<string | undefined>,
  wakeOn: (wake: () => void) => Unsubscribe,
): Promise<string | undefined> {
  let lacking: string | undefined;
  await waitUntil(async () => (lacking = await lacks()) === undefined, {
    timeoutMs: SETTLE_DEADLINE_MS,
    wakeOn,
    recheckMs: 500,
  });
  return lacking;
}
