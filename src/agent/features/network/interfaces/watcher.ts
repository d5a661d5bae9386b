import { setTimeout } from 'node:timers/promises';
import { Refresher } from '../../../core/refresher.ts';
import { LastSeen, logRefreshFailure } from '../../../core/refresh.ts';
import type { FeatureContext } from '../../../registry/feature.ts';
import type { Interfaces } from './interfaces.ts';
import type { networkEvents } from '../events.ts';
import { readLinks } from './kernel-links.ts';

const SAMPLE_EVERY_SECONDS = 2;
// A link that comes up sends dozens of signals, and one reading should serve them all.
const BURST_MS = 300;

/** Publishes link and address changes. Returns a way to have the interfaces looked at again. */
export function watchInterfaces(
  { hub, scope, publish, board, log, platform }: FeatureContext<typeof networkEvents>,
  interfaces: Interfaces,
): () => void {
  const onError = logRefreshFailure(log, 'the network interfaces');
  const lastSeen = new LastSeen<string>();
  const refresher = new Refresher(async () => {
    await setTimeout(BURST_MS, undefined, { ref: false });
    const current = await interfaces.list();
    for (const state of current) {
      if (lastSeen.differs(state.name, state)) publish('network.interface.changed', state);
    }
    for (const name of lastSeen.keys()) {
      if (current.some((state) => state.name === name)) continue;
      lastSeen.forget(name);
      publish('network.interface.removed', { name });
    }
    board.statusChanged.emit();
  }, onError);
  // Reading them is costly, so it waits for a listener. One who resumes a stream hears the news then.
  let stale = false;
  const refresh = (): void => {
    stale = !hub.watched;
    if (!stale) refresher.mark();
  };
  for (const { daemon } of interfaces.backends) {
    daemon.onChanged(refresh);
    daemon.ownerChanged.add(refresh);
  }

  // No manager signals what `ip` does, and Node has no netlink socket to hear it on.
  const lastLinks = new LastSeen();
  const sampler = new Refresher(async () => {
    if (lastLinks.differs(undefined, await readLinks(platform))) refresh();
  }, onError);
  let seconds = 0;
  scope.listen(hub.eachSecondWhileWatched, () => {
    if (stale) refresh();
    if (seconds++ % SAMPLE_EVERY_SECONDS === 0) sampler.mark();
  });
  refresher.mark();
  return refresh;
}
