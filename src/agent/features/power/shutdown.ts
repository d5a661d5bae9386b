import { AgentError, hasCode, nullOn } from '../../core/errors.ts';
import type { Login1 } from './login1.ts';
import type { Polkit1 } from '../../bus/polkit1.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import type { PowerAction, PowerState } from './schemas.ts';

export interface PowerDaemons {
  login1: Login1;
  systemd1: Systemd1;
  polkit1: Polkit1;
}

const methods = { poweroff: 'PowerOff', reboot: 'Reboot' } as const;

type Inhibitor = PowerState['inhibitors'][number];

/** `block-weak` counts too. */
function blockerAmong(inhibitors: Inhibitor[]): Inhibitor | undefined {
  return inhibitors.find(({ mode }) => mode.startsWith('block'));
}

function inhibitedBy({ who, why, pid }: Inhibitor): AgentError {
  const detail = `${who} (process ${pid}) blocks shutdown: ${why}. Wait for it, or stop it.`;
  return new AgentError('inhibited', detail);
}

/** An orderly shutdown: through logind, or through systemd's targets where there is no logind. */
export class Shutdown {
  constructor(private readonly daemons: PowerDaemons) {}

  async inspect(): Promise<Pick<PowerState, 'via' | 'inhibitors'>> {
    const { login1, systemd1 } = this.daemons;
    const all = await login1.listInhibitors().catch(nullOn('service_unavailable'));
    if (all) {
      return { via: 'logind', inhibitors: all.filter(({ what }) => what.includes('shutdown')) };
    }
    await systemd1.ping();
    return { via: 'systemd', inhibitors: [] };
  }

  /** Finds out now what would stop the action, since the 202 leaves before it is tried. */
  async check(action: PowerAction, when: 'now' | 'later'): Promise<PowerState['via']> {
    const { login1, polkit1 } = this.daemons;
    const { via, inhibitors } = await this.inspect();
    const blocker = blockerAmong(inhibitors);
    if (blocker && when === 'now') throw inhibitedBy(blocker);
    // Under a blocker, logind would answer for overriding it, which the agent never does.
    if (via === 'systemd' || blocker) await polkit1.assertAuthorized();
    else if ((await login1.can(methods[action])) !== 'yes') {
      const newBlocker = blockerAmong((await this.inspect()).inhibitors);
      if (!newBlocker) {
        const detail = `logind does not let the agent ${action}. Check that the agent's polkit rules are installed.`;
        throw new AgentError('agent_not_authorized', detail);
      }
      if (when === 'now') throw inhibitedBy(newBlocker);
      await polkit1.assertAuthorized();
    }
    return via;
  }

  async begin(action: PowerAction, via: PowerState['via']): Promise<void> {
    const { login1, systemd1 } = this.daemons;
    if (via === 'systemd') {
      await systemd1.queueJob('StartUnit', `${action}.target`, 'replace-irreversibly');
      return;
    }
    await login1.shutDown(methods[action]).catch(async (error: unknown) => {
      // An inhibitor may have come since the check. Before 257, logind leaves that refusal to polkit,
      // and 252 says "Stale file handle" if someone is logged in as well.
      if (!hasCode(error, 'inhibited', 'agent_not_authorized', 'operation_failed')) throw error;
      const blocker = blockerAmong((await this.inspect()).inhibitors);
      throw blocker ? inhibitedBy(blocker) : error;
    });
  }
}
