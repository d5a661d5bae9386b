import * as z from 'zod';
import type { BusAccess } from '../../bus/bus.ts';
import { Daemon, type Target } from '../../bus/daemon.ts';
import type { Unsubscribe } from '../../core/listeners.ts';

const NAME = 'org.freedesktop.Avahi';
const SERVER = { path: '/', interface: `${NAME}.Server` };
const GROUP = `${NAME}.EntryGroup`;
const EVERY_INTERFACE = -1;

export const SERVER_RUNNING = 2;
export const groupStates = { established: 2, collision: 3, failure: 4 };
export const protocols = { both: -1, ipv4: 0, ipv6: 1 };

export interface Service {
  name: string;
  type: string;
  protocol: number;
  port: number;
  txt: Record<string, string>;
}

const stateChange = z.tuple([z.number(), z.string()]);

function groupAt(path: string): Target {
  return { path, interface: GROUP };
}

/** An entry group belongs to our connection, and goes when either side leaves the bus. */
export class Avahi extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'Avahi', autoStart: false });
  }

  getState(): Promise<number> {
    return this.ask(SERVER, 'GetState', z.number());
  }

  entryGroupNew(): Promise<string> {
    return this.ask(SERVER, 'EntryGroupNew', z.string());
  }

  /** In the default domain, at Avahi's own host name. */
  async addService(group: string, { name, type, protocol, port, txt }: Service): Promise<void> {
    const strings = Object.entries(txt).map(([key, value]) => Buffer.from(`${key}=${value}`));
    const body = [EVERY_INTERFACE, protocol, 0, name, type, '', '', port, strings];
    await this.call(groupAt(group), 'AddService', { signature: 'iiussssqaay', body });
  }

  async commit(group: string): Promise<void> {
    await this.call(groupAt(group), 'Commit');
  }

  async free(group: string): Promise<void> {
    await this.call(groupAt(group), 'Free');
  }

  onStateChanged(listener: () => void): Unsubscribe {
    return this.onSignal({ ...SERVER, member: 'StateChanged' }, stateChange, listener);
  }

  onGroupStateChanged(listener: (group: string, state: number) => void): Unsubscribe {
    const match = { interface: GROUP, member: 'StateChanged' };
    return this.onSignal(match, stateChange, ([state], path) => listener(path, state));
  }
}
