import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { within } from '../../core/async.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { agentActor } from '../../core/audit.ts';
import { readBootId } from '../../core/platform.ts';
import type { RequestContext } from '../../core/route.ts';
import { StateFile } from '../../core/state-file.ts';
import type { NetworkDaemons } from './backends/daemons.ts';
import type { Action } from './changes/action.ts';
import { checkAction, type CheckedAction } from './changes/check-action.ts';
import { createBackends } from './backends/backends.ts';
import type { networkEvents } from './events.ts';
import { withoutPrefix } from './interfaces/addresses.ts';
import { type Change, historyFormat } from './changes/schemas.ts';
import { Changes } from './changes/changes.ts';
import { describeInterface, Interfaces } from './interfaces/interfaces.ts';
import { type Preview, previewOf } from './changes/preview.ts';
import { beginTrial, keepTrial, undoTrial } from './privileged.ts';
import type { NetworkSettings } from './settings.ts';
import { watchInterfaces } from './interfaces/watcher.ts';
import { ssidText } from './wifi/schemas.ts';
import { Wifi } from './wifi/wifi.ts';

const REPLY_DEADLINE_MS = 2000;
// Time for the 202 to cross the wire, or to be sent again, before its address is taken away.
const REPLY_GRACE_MS = 300;

export const HISTORY_FILE = 'network-changes.json';

export interface ChangeRequest {
  /** The interface. */
  name: string;
  action: Action;
  confirmWithinSeconds?: number;
}

function ssidOf(action: Action): string | null {
  if (action.kind === 'join') return ssidText(action.network.ssidHex);
  return action.kind === 'forget' ? ssidText(action.ssidHex) : null;
}

export class Network {
  readonly changes: Changes;
  readonly wifi: Wifi;
  readonly interfaces: Interfaces;
  private refresh: (() => void) | undefined;

  constructor(
    private readonly context: FeatureContext<typeof networkEvents>,
    private readonly daemons: NetworkDaemons,
    private readonly settings: NetworkSettings,
  ) {
    const { platform, scope, helper, log } = context;
    const backends = createBackends({ ...context, ...daemons });
    this.interfaces = new Interfaces(platform, backends, settings);
    this.wifi = new Wifi(context, this.interfaces);
    this.changes = new Changes({
      history: new StateFile(join(platform.stateFolder, HISTORY_FILE), historyFormat, log),
      keep: (id) => helper.run(keepTrial, { id }),
      undo: (id) => helper.run(undoTrial, { id }),
      bootId: () => readBootId(platform),
      announce: this.announce.bind(this),
      scope,
      log,
    });
  }

  async start(): Promise<void> {
    const { supplicant } = this.daemons;
    for (const { name, daemon } of this.interfaces.backends) {
      daemon.ownerChanged.add((running) => {
        if (!running) this.changes.managerLost(daemon.options.label, (one) => one.backend === name);
      });
    }
    supplicant.ownerChanged.add((running) => {
      if (!running) this.changes.managerLost(supplicant.options.label, ({ ssid }) => ssid !== null);
    });
    this.refresh = watchInterfaces(this.context, this.interfaces);
    await this.changes.start();
  }

  async faults(): Promise<string[]> {
    const inspectedLinks = await this.interfaces.inspect();
    const managerFault = inspectedLinks[0]?.managerFault;
    if (managerFault) throw managerFault;
    return inspectedLinks.flatMap((inspected) => describeInterface(inspected).configError ?? []);
  }

  /** Refuses exactly what `begin` would, and changes nothing. */
  async preview(
    { name, action }: ChangeRequest,
    { localAddress }: RequestContext,
  ): Promise<Preview> {
    this.changes.assertNoneOpen();
    const checked = await this.checkAction(name, action);
    if (!checked.configs) throw new Error(`${action.kind} has no preview`);
    return previewOf(checked, checked.configs, localAddress);
  }

  begin(request: ChangeRequest, { replied, callerLeft }: RequestContext): Promise<Change> {
    const { name, action } = request;
    const confirmWithinSeconds =
      request.confirmWithinSeconds ?? this.settings.confirm_within_seconds;
    return this.changes.begin(async () => {
      const { link, backend, configs } = await this.checkAction(name, action);
      const [kind, config, ssid] = [action.kind, configs?.to ?? null, ssidOf(action)];
      return {
        facts: { interface: name, backend: backend.name, kind, config, ssid, confirmWithinSeconds },
        oldAddresses: link.addresses.map(withoutPrefix),
        apply: async (id) => {
          await within(REPLY_DEADLINE_MS, replied);
          await setTimeout(REPLY_GRACE_MS);
          await this.context.helper.run(beginTrial, { id, name, action, confirmWithinSeconds });
        },
      };
    }, callerLeft);
  }

  private announce(change: Change): void {
    const { publish, board, audit } = this.context;
    const { id, state, reason, reasonCode } = change;
    publish(`network.change.${state}`, change);
    board.trialChanged.emit(change);
    board.statusChanged.emit();
    this.refresh?.();
    if (state === 'applying' || state === 'pending') return;
    // After the record of the request, if one has ended it.
    setImmediate(() => {
      void audit.record(agentActor, {
        what: `network change ${id} on ${change.interface}`,
        outcome: state === 'confirmed' ? 'succeeded' : state,
        code: reasonCode ?? undefined,
        detail: reason ?? undefined,
      });
    });
  }

  private async checkAction(name: string, action: Action): Promise<CheckedAction> {
    const { platform, helper } = this.context;
    const checked = await checkAction(platform.root, this.interfaces, name, action);
    await helper.assertReachable();
    return checked;
  }
}
