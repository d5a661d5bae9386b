import { absent, type Check, install, isInstalled, ok, startUnit } from '../../registry/checks.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { Announcement } from './announcement.ts';
import { Avahi } from './avahi.ts';

export function createFeature(context: FeatureContext): Feature {
  const { scope, board, settings } = context;
  const avahi = new Avahi(context.bus);
  const announcement = new Announcement(context, avahi);
  const offer = announcement.offer.bind(announcement);
  const check: Check = async ({ systemd1 }) => {
    if (!settings.https.listen) return [];
    if (avahi.running) return [ok('Avahi is running.')];
    const installed = await isInstalled(systemd1, 'avahi-daemon.service');
    const fix = installed ? startUnit('avahi-daemon') : install('mdns', 'avahi-daemon');
    return [absent('Avahi is not running, so "boardctl discover" will not find the board.', fix)];
  };
  return {
    start() {
      board.endpoints.forEach(offer);
      scope.listen(board.endpointAdded, offer);
    },
    stop: announcement.stop.bind(announcement),
    daemonChecks: { mdns: check },
  };
}
