import { invalidRequest } from '../../core/errors.ts';
import { suggestion, words } from '../../../common/text.ts';

export const ACTIVE_STATES = words('active inactive failed activating deactivating reloading');

/** The rest of `systemctl --state=help`. */
const OTHER_STATES = words(`
  stub loaded not-found bad-setting error merged masked maintenance refreshing
  enabled enabled-runtime linked linked-runtime alias masked-runtime static disabled indirect
  generated transient bad
  dead waiting running tentative plugged abandoned listening elapsed exited cleaning condition deferred
  mounting mounting-done mounted remounting unmounting activating-done
  remounting-sigterm remounting-sigkill unmounting-sigterm unmounting-sigkill
  deactivating-sigterm deactivating-sigkill
  start-pre start-open start-chown start start-post
  reload reload-signal reload-notify reload-post refresh-extensions refresh-credentials
  stop-pre stop-pre-sigterm stop-pre-sigkill stop stop-watchdog stop-sigterm stop-sigkill stop-post
  final-watchdog final-sigterm final-sigkill
  auto-restart auto-restart-queued dead-before-auto-restart failed-before-auto-restart
  dead-resources-pinned
`);

export function assertKnownState(state: string): void {
  const known = [...ACTIVE_STATES, ...OTHER_STATES];
  if (known.includes(state)) return;
  const others = 'a load, sub or file state such as not-found, running or enabled';
  throw invalidRequest({
    state: `must be one of ${ACTIVE_STATES.join(', ')}, or ${others}${suggestion(state, known)}`,
  });
}
