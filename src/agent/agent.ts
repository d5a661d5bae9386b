import { setTimeout } from 'node:timers/promises';
import { Api } from './api/api.ts';
import { Audit } from './api/audit/audit.ts';
import { Bus } from './bus/bus.ts';
import { lazily } from './core/async.ts';
import { EventHub } from './core/events.ts';
import type { Feature, FeatureContext } from './core/feature.ts';
import type { Logger } from './core/log.ts';
import type { Platform } from './core/platform.ts';
import { HelperClient } from './core/privileged.ts';
import { daemonLoader, type LoadDaemons } from './daemon-loader.ts';
import type { Fleet } from './fleet/fleet.ts';
import { LaterOutcomes } from './later-outcomes.ts';
import { defineParts, type Part } from './parts.ts';
import type { Settings } from './settings/schema.ts';

// For a client that has been knocking to get in before the core is taken up with loading.
const HEAD_START_MS = 100;

export interface RunningAgent {
  url: string;
  /** Null when HTTPS is off, or could not be started. */
  httpsUrl: string | null;
  socketPath: string;
  stop(): Promise<void>;
}

/** Brings the parts up and takes them down. It listens first, and loads features between requests. */
export async function startAgent(
  settings: Settings,
  platform: Platform,
  log: Logger,
): Promise<RunningAgent> {
  const bus = new Bus(platform.busAddress, log);
  const connect = lazily(() => bus.start());
  const loadDaemons = daemonLoader(bus);
  const daemons: LoadDaemons = (...names) => connect().then(() => loadDaemons(...names));
  const hub = new EventHub();
  const context: FeatureContext = { platform, hub, helper: new HelperClient(platform.root), log };
  const audit = new Audit(platform, log);
  const outcomes = new LaterOutcomes(audit);
  const running: Pick<Feature, 'stop'>[] = [];
  let fleet: Fleet | undefined;

  const isClockSynchronized = async (): Promise<boolean> =>
    (await parts.time()).feature.isSynchronized().catch(() => false);
  const prepare = (level: string): Promise<unknown> =>
    Object.hasOwn(parts, level) ? parts[level as keyof typeof parts]() : complete();
  const api: Api = new Api({ prepare, settings, platform, hub, audit, isClockSynchronized, log });
  hub.tap(outcomes.hear.bind(outcomes));
  api.dispatcher.accepted.add(outcomes.follow.bind(outcomes));

  const bringUp = async ({ feature, routes, readsOthers }: Part): Promise<void> => {
    running.push(feature);
    await feature.start();
    if (!readsOthers) api.serve(routes);
  };
  const parts = defineParts({ context, settings, bus, daemons, api, audit, outcomes, bringUp });

  /** Every part, and the routes that speak of them all. */
  const complete = lazily(async (): Promise<void> => {
    const { capabilityRoute } = await import('./features/capabilities/capabilities.ts');
    const { Fleet } = await import('./fleet/fleet.ts');
    const all = await Promise.all(
      Object.entries(parts).map(async ([name, load]) => ({ name, ...(await load()) })),
    );
    fleet = new Fleet(context, { settings: settings.fleet, api, isClockSynchronized });
    const features = Object.fromEntries<Feature>(all.map(({ name, feature }) => [name, feature]));
    if (settings.fleet) features.fleet = fleet;
    await Promise.all([audit.start(), startChores()]);
    await api.complete([
      capabilityRoute(features, platform.simulated),
      ...all.flatMap(({ routes }) => routes),
      ...fleet.routes(),
    ]);
    fleet.start();
  });

  const startChores = async (): Promise<void> => {
    const { announceServices } = await import('./features/capabilities/capabilities.ts');
    const { reserveRoomForTrialsSoon } = await import('./features/network/trials/reserve.ts');
    const network = await daemons('network1', 'networkManager', 'connman', 'supplicant');
    const resident = Object.values({
      ...network,
      ...(await daemons('systemd1', 'login1', 'bluez')),
    });
    running.push(
      { stop: announceServices(bus, resident, context) },
      { stop: reserveRoomForTrialsSoon(context) },
    );
    if (!settings.mdns.announce) return;
    const { Announcement } = await import('./features/mdns/announcement.ts');
    const announcement = new Announcement(context, await daemons('avahi', 'hostname1'));
    running.push(announcement);
    api.whenReachable(announcement.offer.bind(announcement));
  };

  const stop = async (): Promise<void> => {
    await fleet?.stop();
    await Promise.all([api.stop(), ...running.map(async (one) => one.stop?.())]);
    outcomes.stop();
    await audit.stop();
    bus.stop();
  };
  try {
    // First, or a second agent would undo the first one's network trial.
    await api.assertAlone();
    const url = await api.start();
    await setTimeout(HEAD_START_MS);
    const { units, hotkeys, power, network, ...others } = parts;
    for (const load of [
      connect,
      units,
      hotkeys,
      power,
      network,
      ...Object.values(others),
      complete,
    ]) {
      await api.lull();
      await load();
    }
    return { url, httpsUrl: await api.startHttps(), socketPath: api.socketPath, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
