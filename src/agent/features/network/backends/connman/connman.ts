import * as z from 'zod';
import type { BusAccess } from '../../../../bus/bus.ts';
import { Daemon, type Target } from '../../../../bus/daemon.ts';
import { isBusError } from '../../../../bus/errors.ts';
import { dictionary, Variant } from '../../../../bus/values.ts';
import { type Unsubscribe, unsubscribeAll } from '../../../../core/listeners.ts';
import { AgentError, type ErrorCode } from '../../../../core/errors.ts';

const NAME = 'net.connman';
const MANAGER = { path: '/', interface: `${NAME}.Manager` };
const SERVICE = `${NAME}.Service`;
const AGENT_PATH = '/board_agent/connman';
// Connect and Scan answer only when they have finished.
const LONG_DEADLINE_MS = 45_000;

const [text, flag] = [z.string(), z.boolean()];
const texts = z.array(text).default([]);
const ipConfiguration = dictionary({
  Method: text.optional(),
  Address: text.optional(),
  Netmask: text.optional(),
  PrefixLength: z.number().optional(),
  Gateway: text.optional(),
  Privacy: text.optional(),
}).default({});
const serviceProperties = dictionary({
  Type: text,
  State: text,
  Strength: z.number().optional(),
  Favorite: flag,
  AutoConnect: flag.default(false),
  Immutable: flag,
  Ethernet: dictionary({ Interface: text.optional() }).default({}),
  'IPv4.Configuration': ipConfiguration,
  'IPv6.Configuration': ipConfiguration,
  Nameservers: texts,
  'Nameservers.Configuration': texts,
  Domains: texts,
  'Domains.Configuration': texts,
});
const placed = dictionary({ Ethernet: dictionary({ Interface: text }) });
const unused = dictionary({ State: z.enum(['idle', 'failure']) });
const technologies = z.array(z.tuple([text, dictionary({ Type: text, Powered: flag })]));

export type Service = z.output<typeof serviceProperties> & { id: string };
export type Technology = 'wifi' | 'gadget';

function serviceAt(id: string): Target {
  return { path: `/net/connman/service/${id}`, interface: SERVICE };
}

function technologyAt(type: Technology): Target {
  return { path: `/net/connman/technology/${type}`, interface: `${NAME}.Technology` };
}

/** ConnMan reports "it is so already" as an error. */
function tolerate(...endings: string[]): (error: unknown) => void {
  return (error) => {
    if (!endings.some((ending) => isBusError(error, ending))) throw error;
  };
}

export function isConnected({ State }: Service): boolean {
  return State === 'ready' || State === 'online';
}

const errors: Record<string, ErrorCode> = {
  'net.connman.Error.InProgress': 'busy',
  'net.connman.Error.NotSupported': 'unsupported',
};

export class Connman extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'ConnMan', autoStart: false, errors });
  }

  /** Only links with carrier and networks in range are services. The preferred one comes first. */
  async getServices(): Promise<Service[]> {
    return (await this.readServices()).services;
  }

  /** Also says, by interface, why a service that it may be using is left out. */
  async readServices(): Promise<{ services: Service[]; faults: Map<string, AgentError> }> {
    const rows = await this.ask(MANAGER, 'GetServices', z.array(z.tuple([text, z.unknown()])));
    const services: Service[] = [];
    const faults = new Map<string, AgentError>();
    for (const [path, properties] of rows) {
      const id = path.replace(/.*\//, '');
      try {
        services.push({ ...this.checked(serviceProperties, properties, `the service ${id}`), id });
      } catch (error) {
        if (!(error instanceof AgentError)) throw error;
        this.bus.log.debug({ err: error }, 'left out a service of ConnMan');
        if (id.startsWith('wifi_') && unused.safeParse(properties).success) continue;
        const name = placed.safeParse(properties).data?.Ethernet.Interface;
        if (name !== undefined) faults.set(name, error);
        // Any other could be on any interface.
        else if (!/^(vpn|cellular|bluetooth)_/.test(id)) throw error;
      }
    }
    return { services, faults };
  }

  async isPowered(type: Technology): Promise<boolean> {
    const rows = await this.ask(MANAGER, 'GetTechnologies', technologies);
    return rows.some(([, { Type, Powered }]) => Type === type && Powered);
  }

  async setPowered(type: Technology, powered: boolean): Promise<void> {
    await this.setProperty(technologyAt(type), 'Powered', new Variant('b', powered)).catch(
      tolerate('AlreadyEnabled', 'AlreadyDisabled'),
    );
  }

  async scan(): Promise<void> {
    await this.call(technologyAt('wifi'), 'Scan', { deadlineMs: LONG_DEADLINE_MS });
  }

  /** ConnMan saves the value at once. */
  async setServiceProperty(id: string, name: string, value: Variant): Promise<void> {
    await this.setProperty(serviceAt(id), name, value);
  }

  async connect(id: string): Promise<void> {
    await this.call(serviceAt(id), 'Connect', { deadlineMs: LONG_DEADLINE_MS }).catch(
      tolerate('AlreadyConnected', 'InProgress'),
    );
  }

  /** Also keeps ConnMan from connecting it again by itself. */
  async disconnect(id: string): Promise<void> {
    await this.call(serviceAt(id), 'Disconnect').catch(tolerate('NotConnected'));
  }

  async remove(id: string): Promise<void> {
    await this.call(serviceAt(id), 'Remove');
  }

  /** Runs `action` with an agent that gives ConnMan these fields, and gathers what it reports. */
  async withAgent<Result>(
    fields: Record<string, Variant>,
    action: (reported: string[]) => Promise<Result>,
  ): Promise<Result> {
    const reported: string[] = [];
    const stopServing = this.bus.serve(AGENT_PATH, NAME, ({ member, body }) => {
      if (member === 'ReportError') reported.push(String(body[1]));
      if (member !== 'RequestInput') return { signature: '', body: [] };
      // Being asked again means that the answer was wrong.
      if (reported.length > 0) return { errorName: `${NAME}.Agent.Error.Canceled` };
      return { signature: 'a{sv}', body: [fields] };
    });
    const agent = { signature: 'o', body: [AGENT_PATH] };
    try {
      await this.call(MANAGER, 'RegisterAgent', agent).catch(tolerate('AlreadyExists'));
      return await action(reported);
    } finally {
      await this.call(MANAGER, 'UnregisterAgent', agent).catch(() => undefined);
      stopServing();
    }
  }

  onChanged(listener: () => void): Unsubscribe {
    const changedProperty = z.tuple([text], z.unknown());
    return unsubscribeAll(
      this.onSignal(
        { interface: SERVICE, member: 'PropertyChanged' },
        changedProperty,
        ([name]) => {
          if (name !== 'Strength') listener();
        },
      ),
      this.onSignal({ ...MANAGER, member: 'ServicesChanged' }, z.unknown(), listener),
    );
  }

  private setProperty(target: Target, name: string, value: Variant): Promise<unknown> {
    return this.call(target, 'SetProperty', { signature: 'sv', body: [name, value] });
  }
}
