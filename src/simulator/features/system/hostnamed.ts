import type { Disk } from '../../disk.ts';
import { type BusObject, StandIn } from '../../stand-in.ts';

const NAME = 'org.freedesktop.hostname1';
const ROOT = '/org/freedesktop/hostname1';
const KERNEL_NAME = '/proc/sys/kernel/hostname';

export class Hostnamed extends StandIn {
  pretty = '';

  constructor(
    address: string,
    private readonly disk: Disk,
  ) {
    super(NAME, address);
    disk.write(KERNEL_NAME, 'board');
    disk.write('/etc/hosts', '127.0.0.1\tlocalhost\n127.0.1.1\tboard');
  }

  get hostname(): string {
    return this.disk.read(KERNEL_NAME).trim();
  }

  setHostname(name: string): void {
    this.disk.write(KERNEL_NAME, name);
    this.announce(ROOT, NAME, 'Hostname');
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path !== ROOT) return undefined;
    const setPretty = (name: string): void => {
      this.pretty = name;
      this.announce(ROOT, NAME, 'PrettyHostname');
    };
    return {
      [NAME]: {
        properties: {
          Hostname: ['s', this.hostname],
          StaticHostname: ['s', this.hostname],
          PrettyHostname: ['s', this.pretty],
        },
        methods: {
          SetStaticHostname: ['', this.setHostname.bind(this)],
          SetPrettyHostname: ['', setPretty],
        },
      },
    };
  }
}
