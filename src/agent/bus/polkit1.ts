import * as z from 'zod';
import type { BusAccess } from './bus.ts';
import { Daemon } from './daemon.ts';
import { Variant } from './values.ts';
import { AgentError, nullOn } from '../core/errors.ts';

const NAME = 'org.freedesktop.PolicyKit1';
const AUTHORITY = { path: '/org/freedesktop/PolicyKit1/Authority', interface: `${NAME}.Authority` };

// polkit takes no details, such as a unit's name, from an unprivileged asker. This action of our own
// stands in for the grants that depend on them: the same rules file gives it.
const RULES_IN_FORCE = 'board-agent.rules-in-force';

export class Polkit1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'polkit', autoStart: true });
  }

  /** Throws unless the agent may perform the action. */
  async assertAuthorized(action = RULES_IN_FORCE): Promise<void> {
    const subject = ['system-bus-name', { name: new Variant('s', this.bus.uniqueName ?? '') }];
    const answer = await this.ask(
      AUTHORITY,
      'CheckAuthorization',
      z.tuple([z.boolean()], z.unknown()),
      { signature: '(sa{sv})sa{ss}us', body: [subject, action, {}, 0, ''] },
    ).catch(nullOn('service_unavailable', 'operation_failed'));
    // systemd's daemons admit root without asking polkit.
    if (answer ? answer[0] : process.getuid?.() === 0) return;
    throw new AgentError(
      'agent_not_authorized',
      `polkit does not grant the agent ${action}. Check that polkit runs and that the agent's policy files are installed.`,
    );
  }
}
