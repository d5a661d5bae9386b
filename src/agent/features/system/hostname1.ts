import * as z from 'zod';
import type { BusAccess } from '../../bus/bus.ts';
import { Daemon } from '../../bus/daemon.ts';
import type { Unsubscribe } from '../../core/listeners.ts';
import type { ErrorCode } from '../../core/errors.ts';

const NAME = 'org.freedesktop.hostname1';
const OBJECT = { path: '/org/freedesktop/hostname1', interface: NAME };

const errors: Record<string, ErrorCode> = {
  'org.freedesktop.hostname1.FileIsProtected': 'read_only_filesystem',
  'org.freedesktop.hostname1.ReadOnlyFilesystem': 'read_only_filesystem',
};

export class Hostname1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'systemd-hostnamed', autoStart: true, errors });
  }

  names() {
    return this.getEach(OBJECT, { Hostname: z.string(), PrettyHostname: z.string() });
  }

  /** The name in /etc/hostname; empty if there is none. */
  staticHostname(): Promise<string> {
    return this.get(OBJECT, 'StaticHostname', z.string());
  }

  /** Also sets the kernel's name. */
  async setStaticHostname(name: string): Promise<void> {
    await this.call(OBJECT, 'SetStaticHostname', { signature: 'sb', body: [name, false] });
  }

  async setPrettyHostname(name: string): Promise<void> {
    await this.call(OBJECT, 'SetPrettyHostname', { signature: 'sb', body: [name, false] });
  }

  onChanged(listener: () => void): Unsubscribe {
    return this.onPropertiesChanged(OBJECT, z.unknown(), listener);
  }
}
