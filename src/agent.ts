import { Api } from './api/api.ts';
import { Audit } from './api/audit/audit.ts';
import { Bus } from './bus/bus.ts';
import { type Unsubscribe, unsubscribeAll } from './core/async.ts';
import { monotonicMs } from './core/clock.ts';
import { EventHub } from './core/events.ts';
import type { Feature, FeatureContext } from './core/feature.ts';
import type { Logger } from './core/log.ts';
import type { Platform } from './core/platform.ts';
import { HelperClient } from './core/privileged.ts';
import type { Route } from './core/route.ts';
import { agentDaemons } from './daemons/shared.ts';
import { Announcement } from './features/announcement/announcement.ts';
import { Bluetooth } from './features/bluetooth/bluetooth.ts';
import { bluetoothRoutes } from './features/bluetooth/routes.ts';
import { announceServices, capabilityRoute } from './features/capabilities/capabilities.ts';
import { Diagnosis } from './features/diagnosis/diagnosis.ts';
import { Hotkeys } from './features/hotkeys/hotkeys.ts';
import { Network } from './features/network/network.ts';
import { networkRoutes } from './features/network/routes.ts';
import { reserveRoomForTrialsSoon } from './features/network/trials/reserve.ts';
import { wifiRoutes } from './features/network/wifi/routes.ts';
import { Power } from './features/power/power.ts';
import { powerRoutes } from './features/power/routes.ts';
import { systemRoutes } from './features/system/routes.ts';
import { System } from './features/system/system.ts';
import { timeRoutes } from './features/time/routes.ts';
import { Time } from './features/time/time.ts';
import { unitRoutes } from './features/units/routes.ts';
import { Units } from './features/units/units.ts';
import { Fleet } from './fleet/fleet.ts';
import { LaterOutcomes } from './later-outcomes.ts';
import type { Settings } from './settings/schema.ts';

const HOTKEY_JOB_WAIT_SECONDS = 120;

export interface RunningAgent {
  url: string;
  /** Null when HTTPS is off, or could not be started. */
  httpsUrl: string | null;
  socketPath: string;
  stop(): Promise<void>;
}

/** The one place where the parts are wired together. */
export async function startAgent(
  settings: Settings,
  platform: Platform,
  log: Logger,
): Promise<RunningAgent> {
  const bus = new Bus(platform.busAddress, log);
  const daemons = agentDaemons(bus);
  const hub = new EventHub();
  const context: FeatureContext = { platform, hub, helper: new HelperClient(platform.root), log };
  const audit = new Audit(platform, log);
  const outcomes = new LaterOutcomes(audit);

  const system = new System(context, daemons);
  const power = new Power(context, daemons, audit);
  const units = new Units(context, daemons, settings.units.manage);
  const time = new Time(context, daemons);
  const bluetooth = new Bluetooth(context, daemons.bluez);
  const network = new Network(context, daemons, settings.network);
  const hotkeys = new Hotkeys(
    context,
    settings.hotkeys,
    {
      shutDown: (action, by) => power.request(action, 0, { by }),
      async restartUnit(name, by) {
        const sinceMs = monotonicMs();
        const { unit } = await units.runJob(name, 'restart', HOTKEY_JOB_WAIT_SECONDS);
        outcomes.expect(by, `restart ${unit.name}`, sinceMs);
      },
    },
    audit,
  );
  const announcement = new Announcement(context, daemons);
  const diagnosis = new Diagnosis(context, { bus, daemons, settings, routes: () => api.routes });
  const isClockSynchronized = () =>
    daemons.timedate1.properties().then(
      ({ NTP, NTPSynchronized }) => NTP && NTPSynchronized,
      () => false,
    );
  const fleet = new Fleet(context, {
    settings: settings.fleet,
    api: () => api,
    isClockSynchronized,
  });
  const features: Record<string, Feature> = {
    system,
    power,
    units,
    time,
    bluetooth,
    network,
    hotkeys,
    diagnosis,
  };
  const routes: Route[] = [
    capabilityRoute(settings.fleet ? { ...features, fleet } : features, platform.simulated),
    ...systemRoutes(system),
    ...powerRoutes(power),
    ...unitRoutes(units),
    ...timeRoutes(time),
    ...bluetoothRoutes(bluetooth),
    ...networkRoutes(network),
    ...wifiRoutes(network),
    ...diagnosis.routes(),
    ...fleet.routes(),
  ];
  const api: Api = new Api({ routes, settings, platform, hub, audit, isClockSynchronized, log });
  hub.tap(outcomes.hear.bind(outcomes));
  api.dispatcher.accepted.add(outcomes.follow.bind(outcomes));
  if (settings.mdns.announce) api.reachable.add(announcement.offer.bind(announcement));

  let stopChores: Unsubscribe | undefined;
  const stop = async (): Promise<void> => {
    stopChores?.();
    announcement.stop();
    await fleet.stop();
    await Promise.all([api.stop(), ...Object.values(features).map(async (one) => one.stop?.())]);
    outcomes.stop();
    await audit.stop();
    bus.stop();
  };
  try {
    // First, or a second agent would undo the first one's network trial.
    await api.assertAlone();
    await Promise.all([audit.start(), bus.start()]);
    const { systemd1, network1, networkManager, connman, supplicant, login1, bluez } = daemons;
    const resident = [systemd1, network1, networkManager, connman, supplicant, login1, bluez];
    stopChores = unsubscribeAll(
      announceServices(bus, resident, context),
      reserveRoomForTrialsSoon(context),
    );
    for (const feature of Object.values(features)) await feature.start();
    const urls = await api.start();
    fleet.start();
    return { ...urls, socketPath: api.socketPath, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
