import ipaddr from 'ipaddr.js';
import * as z from 'zod';
import type { BusAccess } from '../../../../bus/bus.ts';
import { Daemon } from '../../../../bus/daemon.ts';
import type { Unsubscribe } from '../../../../core/listeners.ts';
import type { ErrorCode } from '../../../../core/errors.ts';

const NAME = 'org.freedesktop.network1';
const MANAGER = { path: '/org/freedesktop/network1', interface: `${NAME}.Manager` };

const address = z
  .array(z.int().min(0).max(255))
  .refine((bytes) => bytes.length === 4 || bytes.length === 16)
  .transform((bytes) => ipaddr.fromByteArray(bytes).toString());

const route = z.object({
  Destination: address,
  DestinationPrefixLength: z.number(),
  Gateway: address.optional(),
  PreferredSource: address.optional(),
  ConfigSource: z.string(),
  ConfigState: z.string(),
});

/** An entry of a kind that a later networkd adds is left out, and spoils nothing else. */
function known<Entry>(entry: z.ZodType<Entry>) {
  return z
    .array(entry.nullable().catch(null))
    .default([])
    .transform((entries) => entries.filter((one) => one !== null));
}

const link = z.object({
  Name: z.string(),
  AdministrativeState: z.string(),
  NetworkFile: z.string().optional(),
  DNS: known(z.object({ Address: address })),
  SearchDomains: known(z.object({ Domain: z.string() })),
  /** Only a change needs them, so they are left to `staticRoutesOf`. */
  Routes: z.unknown().optional(),
});
export type NetworkdLink = z.output<typeof link>;

/** The routes from the link's file that the kernel has taken; null if networkd does not say. */
export function staticRoutesOf({ Routes }: NetworkdLink) {
  const routes = Routes === undefined ? undefined : known(route).safeParse(Routes).data;
  const isInForce = ({ ConfigSource, ConfigState }: z.output<typeof route>): boolean =>
    ConfigSource === 'static' && ConfigState.includes('configured');
  return routes?.filter(isInForce) ?? null;
}

const description = z
  .string()
  .transform((json): unknown => {
    try {
      return JSON.parse(json);
    } catch {
      return null;
    }
  })
  .pipe(z.object({ Interfaces: z.array(link) }));

const errors: Record<string, ErrorCode> = {
  'org.freedesktop.network1.AlreadyReloading': 'busy',
};

export class Network1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'systemd-networkd', autoStart: false, errors });
  }

  async describe(): Promise<NetworkdLink[]> {
    return (await this.ask(MANAGER, 'Describe', description)).Interfaces;
  }

  /** Each link's index and name. */
  listLinks() {
    return this.ask(MANAGER, 'ListLinks', z.array(z.tuple([z.number(), z.string(), z.string()])));
  }

  /** Through systemd 255 this answers before the links have settled. */
  async reload(): Promise<void> {
    await this.call(MANAGER, 'Reload');
  }

  onChanged(listener: () => void): Unsubscribe {
    return this.onPropertiesChanged({ interface: `${NAME}.Link` }, z.unknown(), listener);
  }
}
