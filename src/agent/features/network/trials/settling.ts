import { waitUntil } from '../../../core/async.ts';
import type { Unsubscribe } from '../../../core/listeners.ts';
import { monotonicMs } from '../../../core/clock.ts';
import { AgentError } from '../../../core/errors.ts';
import type { Platform } from '../../../core/platform.ts';
import {
  families,
  hasPrefix,
  isUnspecified,
  reaches,
  withoutPrefix,
} from '../interfaces/addresses.ts';
import { type InterfaceConfig, staticAddresses } from '../interfaces/config.ts';
import { findLink } from '../interfaces/kernel-links.ts';
import { KernelTables } from '../interfaces/kernel-tables.ts';

const SETTLE_DEADLINE_MS = 30_000;
// A lease or a router may bring the very address that was static before, so that one is not waited out for long.
const LEASE_WAIT_MS = 3000;

/** An image's address may lack its length, which the manager then chooses. */
function isAmong(address: string, others: string[]): boolean {
  return others.some((other) =>
    hasPrefix(address) && hasPrefix(other)
      ? address === other
      : withoutPrefix(address) === withoutPrefix(other),
  );
}

/** Waits until the addresses that `from` has and `to` lacks have left the link. */
export function untilAddressesGone(
  platform: Platform,
  name: string,
  from: InterfaceConfig,
  to: InterfaceConfig,
) {
  const startedAt = monotonicMs();
  const wanted = staticAddresses(to);
  return settle(async () => {
    const mayBeLeased = monotonicMs() - startedAt > LEASE_WAIT_MS;
    const present = (await findLink(platform, name))?.addresses ?? [];
    const stale = families
      .filter(
        (family) =>
          !mayBeLeased ||
          to[family].method === 'disabled' ||
          (family === 'ipv4' && to.ipv4.method === 'static'),
      )
      .flatMap((family) => from[family].addresses)
      .find((address) => !isAmong(address, wanted) && isAmong(address, present));
    return stale && `${name} still has ${stale}`;
  });
}

/** A lease is not waited for: the board may be getting ready for another network. */
export function untilInForce(
  platform: Platform,
  name: string,
  config: InterfaceConfig,
  expectRoute: boolean,
) {
  return settle(async () => {
    const link = await findLink(platform, name);
    if (!link?.carrier) return undefined;
    const missing = staticAddresses(config).find(
      (address) => !isUnspecified(address) && !isAmong(address, link.addresses),
    );
    if (missing) return `${name} does not have ${missing}`;
    if (!expectRoute) return undefined;
    const tables = new KernelTables(platform.root);
    for (const family of families) {
      const { method, gateway } = config[family];
      // A request cannot name a gateway that is out of reach. An image can, and it never works.
      if (method !== 'static' || !gateway || !reaches(link.addresses, gateway)) continue;
      if (!tables.gateways(name, family).includes(gateway)) {
        return `${name} has no route through ${gateway}`;
      }
    }
    return undefined;
  });
}

/** Waits until `lacks` finds nothing, and throws what it last found if the deadline comes first. */
export async function settle(
  lacks: () => Promise<string | undefined>,
  wakeOn?: (wake: () => void) => Unsubscribe,
): Promise<void> {
  let lacking: string | undefined;
  await waitUntil(async () => (lacking = await lacks()) === undefined, {
    timeoutMs: SETTLE_DEADLINE_MS,
    wakeOn,
    recheckMs: 500,
  });
  if (lacking) throw new AgentError('not_applied', `The change did not take: ${lacking}.`);
}
