import * as z from 'zod';
import type { BusAccess } from '../../bus/bus.ts';
import { Daemon } from '../../bus/daemon.ts';
import type { Unsubscribe } from '../../core/listeners.ts';
import type { ErrorCode } from '../../core/errors.ts';

const NAME = 'org.freedesktop.login1';
const MANAGER = { path: '/org/freedesktop/login1', interface: `${NAME}.Manager` };

export type ShutdownMethod = 'PowerOff' | 'Reboot';

const text = z.string();
const inhibitors = z.array(z.tuple([text, text, text, text, z.number(), z.number()]));

const errors: Record<string, ErrorCode> = {
  'org.freedesktop.login1.BlockedByInhibitorLock': 'inhibited',
  'org.freedesktop.login1.OperationInProgress': 'shutdown_in_progress',
};

export class Login1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'systemd-logind', autoStart: true, errors });
  }

  /** `yes`, `no`, `challenge` or `na`. */
  can(method: ShutdownMethod): Promise<string> {
    return this.ask(MANAGER, `Can${method}`, text);
  }

  async shutDown(method: ShutdownMethod): Promise<void> {
    await this.call(MANAGER, method, { signature: 'b', body: [false] });
  }

  async listInhibitors() {
    const rows = await this.ask(MANAGER, 'ListInhibitors', inhibitors);
    return rows.map(([what, who, why, mode, uid, pid]) => {
      return { what: what.split(':'), who, why, mode, uid, pid };
    });
  }

  /** The action and its wall-clock time in microseconds. */
  scheduledShutdown(): Promise<[string, bigint]> {
    return this.get(MANAGER, 'ScheduledShutdown', z.tuple([text, z.bigint()]));
  }

  async cancelScheduledShutdown(): Promise<void> {
    await this.call(MANAGER, 'CancelScheduledShutdown');
  }

  onPrepareForShutdown(listener: (active: boolean) => void): Unsubscribe {
    const match = { ...MANAGER, member: 'PrepareForShutdown' };
    return this.onSignal(match, z.tuple([z.boolean()]), ([active]) => listener(active));
  }
}
