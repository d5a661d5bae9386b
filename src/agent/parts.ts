import type { Api } from './api/api.ts';
import type { Bus } from './bus/bus.ts';
import { lazily } from './core/async.ts';
import type { AuditTrail } from './core/audit.ts';
import { monotonicMs } from './core/clock.ts';
import type { Feature, FeatureContext } from './core/feature.ts';
import type { Route } from './core/route.ts';
import { daemonNames, type LoadDaemons } from './daemon-loader.ts';
import type { LaterOutcomes } from './later-outcomes.ts';
import type { Settings } from './settings/schema.ts';

const HOTKEY_JOB_WAIT_SECONDS = 120;

export interface Part<Kind extends Feature = Feature> {
  feature: Kind;
  routes: Route[];
  /** Its routes read the other parts' routes, and so are served only once all are up. */
  readsOthers?: boolean;
}

interface Materials {
  context: FeatureContext;
  settings: Settings;
  bus: Bus;
  daemons: LoadDaemons;
  api: Api;
  audit: AuditTrail;
  outcomes: LaterOutcomes;
  /** Starts the feature, and then serves its routes. */
  bringUp: (part: Part) => Promise<void>;
}

/**
 * How each feature is made. It is loaded and started at its first call, so that a request need
 * not wait for the others. A request whose path begins with a part's name waits for that alone.
 */
export function defineParts(materials: Materials) {
  const { context, settings, bus, daemons, api, audit, outcomes, bringUp } = materials;
  const part = <Kind extends Feature>(make: () => Promise<Part<Kind>>) =>
    lazily(async () => {
      const made = await make();
      await bringUp(made);
      return made;
    });

  const system = part(async () => {
    const { System } = await import('./features/system/system.ts');
    const { systemRoutes } = await import('./features/system/routes.ts');
    const feature = new System(context, await daemons('hostname1', 'polkit1'));
    return { feature, routes: systemRoutes(feature) };
  });
  const power = part(async () => {
    const { Power } = await import('./features/power/power.ts');
    const { powerRoutes } = await import('./features/power/routes.ts');
    const feature = new Power(context, await daemons('login1', 'systemd1', 'polkit1'), audit);
    return { feature, routes: powerRoutes(feature) };
  });
  const units = part(async () => {
    const { Units } = await import('./features/units/units.ts');
    const { unitRoutes } = await import('./features/units/routes.ts');
    const feature = new Units(context, await daemons('systemd1', 'polkit1'), settings.units.manage);
    return { feature, routes: unitRoutes(feature) };
  });
  const time = part(async () => {
    const { Time } = await import('./features/time/time.ts');
    const { timeRoutes } = await import('./features/time/routes.ts');
    const feature = new Time(
      context,
      await daemons('timedate1', 'timesync1', 'systemd1', 'polkit1'),
    );
    return { feature, routes: timeRoutes(feature) };
  });
  const bluetooth = part(async () => {
    const { Bluetooth } = await import('./features/bluetooth/bluetooth.ts');
    const { bluetoothRoutes } = await import('./features/bluetooth/routes.ts');
    const feature = new Bluetooth(context, (await daemons('bluez')).bluez);
    return { feature, routes: bluetoothRoutes(feature) };
  });
  const network = part(async () => {
    const { Network } = await import('./features/network/network.ts');
    const { networkRoutes } = await import('./features/network/routes.ts');
    const { wifiRoutes } = await import('./features/network/wifi/routes.ts');
    const managers = await daemons(
      'systemd1',
      'network1',
      'networkManager',
      'connman',
      'supplicant',
    );
    const feature = new Network(context, managers, settings.network);
    return { feature, routes: [...networkRoutes(feature), ...wifiRoutes(feature)] };
  });
  const hotkeys = part(async () => {
    const { Hotkeys } = await import('./features/hotkeys/hotkeys.ts');
    const feature = new Hotkeys(
      context,
      settings.hotkeys,
      {
        shutDown: async (action, by) => (await power()).feature.request(action, 0, { by }),
        async restartUnit(name, by) {
          const sinceMs = monotonicMs();
          const job = (await units()).feature.runJob(name, 'restart', HOTKEY_JOB_WAIT_SECONDS);
          outcomes.expect(by, `restart ${(await job).unit.name}`, sinceMs);
        },
      },
      audit,
    );
    return { feature, routes: [] };
  });
  const diagnosis = part(async () => {
    const { Diagnosis } = await import('./features/diagnosis/diagnosis.ts');
    const all = await daemons(...daemonNames);
    const feature = new Diagnosis(context, {
      bus,
      daemons: all,
      settings,
      routes: () => api.routes,
    });
    return { feature, routes: feature.routes(), readsOthers: true };
  });
  return { system, power, units, time, bluetooth, network, hotkeys, diagnosis };
}
