import { type BusObject, type Methods, StandIn, standardRefusal } from '../../stand-in.ts';

const NAME = 'org.freedesktop.login1';
const ROOT = '/org/freedesktop/login1';

export class Logind extends StandIn {
  inhibitors: { who: string; why: string; mode: 'block' | 'block-weak' | 'delay' }[] = [];
  /** What the shutdown command would have scheduled. */
  scheduled: [action: string, microseconds: bigint] | null = null;

  constructor(
    address: string,
    private readonly shutDown: (action: 'poweroff' | 'reboot') => void,
  ) {
    super(NAME, address);
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path !== ROOT) return undefined;
    const blocked = this.inhibitors.some(({ mode }) => mode !== 'delay');
    const binds = this.inhibitors.some(({ mode }) => mode === 'block');
    const can: Methods[string] = ['s', () => (blocked ? 'no' : 'yes')];
    const perform = (action: 'poweroff' | 'reboot'): Methods[string] => [
      '',
      () => {
        // As systemd 257. A weak one goes to polkit, as every one did before.
        if (binds) throw standardRefusal('AccessDenied', 'Denied by an active block inhibitor');
        if (blocked) throw standardRefusal('AccessDenied', 'Permission denied');
        this.signal(ROOT, `${NAME}.Manager.PrepareForShutdown`, 'b', true);
        this.after(0, () => this.shutDown(action));
      },
    ];
    const rows = this.inhibitors.map(({ who, why, mode }) => ['shutdown', who, why, mode, 0, 412]);
    return {
      [`${NAME}.Manager`]: {
        properties: { ScheduledShutdown: ['(st)', this.scheduled ?? ['', 2n ** 64n - 1n]] },
        methods: {
          CanPowerOff: can,
          CanReboot: can,
          PowerOff: perform('poweroff'),
          Reboot: perform('reboot'),
          ListInhibitors: ['a(ssssuu)', () => rows],
          CancelScheduledShutdown: ['', () => (this.scheduled = null)],
        },
      },
    };
  }
}
