import type { SimulatedFeature } from '../../feature.ts';
import { Journal } from './journal.ts';

export const logs: SimulatedFeature = {
  name: 'logs',
  install({ disk, systemd, platform, booting, halted }) {
    const journal = new Journal();
    disk.write('/var/log/journal/simulated/system.journal', '');
    platform.journalctl = (args, signal) => journal.journalctl(args, signal);
    systemd.unitChanged.add(({ name, description, state, exitStatus }) =>
      journal.unitChanged(name, description, state, exitStatus),
    );
    booting.add(() => {
      journal.boot(disk.read('/proc/sys/kernel/random/boot_id').trim());
      journal.chatWhile(() => systemd.isActive('kiosk.service'));
    });
    halted.add(journal.halt.bind(journal));
    return { journal };
  },
};
