import { Api } from './api/api.ts';
import { Audit } from './api/audit/audit.ts';
import { Bus } from './bus/bus.ts';
import { BoardState } from './core/board-state.ts';
import { EventHub } from './core/events.ts';
import type { Logger } from './core/log.ts';
import type { Platform } from './core/platform.ts';
import { HelperClient } from './core/privileged.ts';
import { definitions } from './features.ts';
import { Fleet } from './fleet/fleet.ts';
import { announceDaemons, capabilityRoute } from './registry/capabilities.ts';
import { Registry } from './registry/registry.ts';
import { type Settings, settingsSchema } from './settings/schema.ts';

export interface RunningAgent {
  url: string;
  /** Null when HTTPS is off, or could not be started. */
  httpsUrl: string | null;
  socketPath: string;
  stop(): Promise<void>;
}

/** What the features run on, in the agent and in `board-agent doctor`. Nothing is started yet. */
export function createParts(settings: Settings, platform: Platform, log: Logger) {
  const bus = new Bus(platform.busAddress, log);
  const audit = new Audit(platform, log);
  const helper = new HelperClient(platform.root);
  const [hub, board] = [new EventHub(), new BoardState()];
  return { settings, settingsSchema, platform, log, bus, audit, helper, hub, board };
}

/** Starts the features, then the API, then the fleet link, and stops them the other way round. */
export async function startAgent(
  settings: Settings,
  platform: Platform,
  log: Logger,
): Promise<RunningAgent> {
  const parts = createParts(settings, platform, log);
  const { bus, audit } = parts;
  const features = new Registry(definitions, parts, () => api.routes);
  const isClockSynchronized = async (): Promise<boolean> =>
    (await features
      .find('isClockSynchronized')
      ?.isClockSynchronized?.()
      .catch(() => false)) ?? false;
  const failedUnits = () => features.find('failedUnits')?.failedUnits;
  const api: Api = new Api({ ...parts, isClockSynchronized });
  const fleet = new Fleet({ ...parts, api, isClockSynchronized, failedUnits });

  // First, or a second agent would undo the first one's trial.
  await api.assertNoOtherAgent();
  const stop = async (): Promise<void> => {
    await fleet.stop();
    await api.stop();
    features.stop();
    await audit.stop();
    bus.stop();
  };
  try {
    await Promise.all([features.load(), audit.start()]);
    await bus.start();
    const needed = definitions.flatMap(({ needs }) => needs ?? []);
    announceDaemons(bus, needed, parts);
    await features.start();
    const url = await api.start([
      capabilityRoute(features, settings.fleet ? { fleet } : {}, platform.simulated),
      ...features.all.flatMap(({ routes }) => routes),
      ...fleet.routes(),
    ]);
    fleet.start();
    return { url, httpsUrl: await api.startHttps(), socketPath: api.socketPath, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
