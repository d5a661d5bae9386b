import * as z from 'zod';
import { monotonicMs } from '../../../core/clock.ts';
import { hasCode } from '../../../core/errors.ts';
import type { Action } from '../changes/action.ts';
import type { CheckedAction } from '../changes/check-action.ts';
import { configSchema } from '../interfaces/config.ts';
import { connmanDrivers } from '../backends/connman/drivers.ts';
import { findLink } from '../interfaces/kernel-links.ts';
import { networkdDrivers } from '../backends/networkd/drivers.ts';
import { networkManagerDrivers } from '../backends/networkmanager/drivers.ts';
import type { NetworkParts } from '../backends/daemons.ts';
import { type BackendName, backendNames } from '../settings.ts';
import type { Credentials } from '../wifi/schemas.ts';
import { assertWpa3Possible } from '../wifi/wpa3.ts';
import type { Drivers, OpenTrial, TrialRequest, Prepared } from './driver.ts';
import { untilAddressesGone, untilInForce } from './settling.ts';

const DEVICES_APPEAR_WITHIN_MS = 180_000;

const savedSchema = z.object({
  backend: z.enum(backendNames),
  name: z.string(),
  driver: z.enum(['config', 'wifi', 'radio']),
  configs: z.object({ from: configSchema, to: configSchema }).nullable(),
  details: z.unknown().optional(),
});
type Saved = z.output<typeof savedSchema>;

/** Hands each action to its back end's driver, and checks with the kernel what came of it. */
export class Trials {
  readonly drivers: Record<BackendName, Drivers>;

  constructor(private readonly parts: NetworkParts) {
    this.drivers = {
      networkd: networkdDrivers(parts),
      networkmanager: networkManagerDrivers(parts),
      connman: connmanDrivers(parts),
    };
  }

  async prepare(request: TrialRequest & CheckedAction, action: Action): Promise<Prepared> {
    const { configs } = request;
    const [backend, name] = [request.backend.name, request.link.name];
    const drivers = this.drivers[backend];
    const wrap = (driver: Saved['driver'], prepared: Prepared): Prepared => ({
      saved: { backend, name, driver, configs, details: prepared.saved },
      apply: async () => {
        await prepared.apply();
        if (!configs) return;
        await untilInForce(this.parts.platform, name, configs.to, drivers.routesEveryGateway);
        await untilAddressesGone(this.parts.platform, name, configs.from, configs.to);
      },
    });
    if (configs) {
      const reset = action.kind === 'reset';
      return wrap('config', await drivers.config.prepare({ ...request, ...configs, reset }));
    }
    if (action.kind === 'join') {
      const prepared = await drivers.wifi.prepare({ ...request, ...action });
      return wrap('wifi', await this.checkingWpa3(request, action.network, prepared));
    }
    if (action.kind === 'forget') {
      return wrap('wifi', await drivers.wifi.prepare({ ...request, ...action }));
    }
    return wrap('radio', { saved: null, apply: () => drivers.switchRadio(name, false) });
  }

  /** Checks again after a failure, since the join may be the first to hear the network. */
  private async checkingWpa3(
    { link, backend }: TrialRequest,
    network: Credentials,
    prepared: Prepared,
  ): Promise<Prepared> {
    const { supplicant } = this.parts;
    await assertWpa3Possible(supplicant, link.name, network);
    const prefersWpa3 = backend.name === 'connman' ? backend.daemon.options.label : undefined;
    const explain = async (error: unknown): Promise<never> => {
      if (hasCode(error, 'network_not_found', 'wrong_passphrase', 'not_applied')) {
        await assertWpa3Possible(supplicant, link.name, network, prefersWpa3);
      }
      throw error;
    };
    return { ...prepared, apply: () => prepared.apply().catch(explain) };
  }

  canResume(saved: unknown): boolean {
    try {
      this.resume(saved);
      return true;
    } catch {
      return false;
    }
  }

  resume(saved: unknown): OpenTrial {
    const { backend, name, driver, configs, details } = savedSchema.parse(saved);
    const drivers = this.drivers[backend];
    if (driver === 'radio') {
      return {
        keep: () => Promise.resolve(),
        undo: () =>
          drivers.switchRadio(name, true).catch(async (error: unknown) => {
            // A radio that has been taken out must not hold up every later change.
            const gone =
              !(await findLink(this.parts.platform, name)) &&
              monotonicMs() > DEVICES_APPEAR_WITHIN_MS;
            if (!gone) throw error;
          }),
        wasKept: () => Promise.resolve(false),
      };
    }
    const trial = drivers[driver].resume(details);
    return {
      keep: () => trial.keep(),
      wasKept: () => trial.wasKept(),
      undo: async (rebooted) => {
        await trial.undo(rebooted);
        if (!configs || (await trial.wasKept())) return;
        const { platform, log } = this.parts;
        // The manager has the old settings again. They may never have worked, so this only waits.
        await untilAddressesGone(platform, name, configs.to, configs.from)
          .then(() => untilInForce(platform, name, configs.from, drivers.routesEveryGateway))
          .catch((error: unknown) => {
            if (!hasCode(error, 'not_applied')) throw error;
            log.warn({ err: error }, `the old settings of ${name} are back, but not all in force`);
          });
      },
    };
  }
}
