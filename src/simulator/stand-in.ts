import { Message, type MessageBus, sessionBus, Variant } from 'dbus-next';
import {
  BUS_DRIVER,
  DRIVER,
  errorsOf,
  type OutgoingCall,
  PROPERTIES,
} from '../agent/bus/connection.ts';
import { introspect } from './introspection.ts';

/** Thrown by a stand-in's method to send an error reply. */
export class Refusal extends Error {
  constructor(
    readonly errorName: string,
    message: string,
  ) {
    super(message);
  }
}

export function standardRefusal(name: string, message: string): Refusal {
  return new Refusal(`org.freedesktop.DBus.Error.${name}`, message);
}

/** A value, or a function that computes it or throws. */
export type Properties = Record<string, [signature: string, value: unknown]>;
export type Methods = Record<string, [returns: string, run: (...args: never[]) => unknown]>;

export interface BusInterface {
  properties?: Properties;
  methods?: Methods;
  set?(property: string, value: unknown): void;
}
export type BusObject = Record<string, BusInterface>;

export function toVariants(properties: Properties = {}): Record<string, Variant> {
  const entries = Object.entries(properties).map(([name, [signature, value]]) => {
    const actual = typeof value === 'function' ? (value as () => unknown)() : value;
    return [name, new Variant(signature, actual)] as const;
  });
  return Object.fromEntries(entries);
}

/** A pretend daemon. Its state outlives its connection, as a real one's does on disk. */
export abstract class StandIn {
  /** Every call so far, as `Member` or `Get Property`; the last thousand. */
  readonly calls: string[] = [];
  /** Fault injection: replaces the handling of a method, or of a property's `Get`. */
  readonly overrides: Methods = {};
  /** Who made the call that is being answered; good until the method first waits. */
  protected caller = '';
  private client: MessageBus | undefined;
  private heldCalls: (() => void)[] | undefined;

  constructor(
    readonly name: string,
    private readonly address: string,
  ) {}

  get running(): boolean {
    return this.client !== undefined;
  }

  protected abstract objectAt(path: string): BusObject | undefined;

  async start(): Promise<void> {
    if (this.client) return;
    const client = sessionBus({ busAddress: this.address });
    this.client = client;
    errorsOf(client).on('error', () => undefined);
    client.addMethodHandler((call) => {
      const answer = (): void => void this.answer(client, call);
      if (this.heldCalls) this.heldCalls.push(answer);
      else answer();
      return true;
    });
    await client.requestName(this.name);
  }

  stop(): void {
    this.client?.disconnect();
    this.client = undefined;
    this.heldCalls = undefined;
  }

  /** Like SIGSTOP: calls pile up until `thaw`. */
  freeze(): void {
    this.heldCalls ??= [];
  }

  thaw(): void {
    const held = this.heldCalls ?? [];
    this.heldCalls = undefined;
    for (const answer of held) answer();
  }

  signal(path: string, member: `${string}.${string}`, signature = '', ...body: unknown[]): void {
    const split = member.lastIndexOf('.');
    const [name, last] = [member.slice(0, split), member.slice(split + 1)];
    this.send(this.client, Message.newSignal(path, name, last, signature, body));
  }

  /** The objects that introspection lists. */
  protected paths(): string[] {
    return [`/${this.name.replaceAll('.', '/')}`];
  }

  protected async callOut(call: OutgoingCall): Promise<unknown> {
    if (!this.client) throw new Error(`${this.name} has stopped`);
    return (await this.client.call(new Message(call)))?.body[0];
  }

  /** Tells of each connection that leaves the bus, until the daemon stops. */
  protected async watchDepartures(onGone: (name: string) => void): Promise<void> {
    this.client?.on('message', ({ sender, member, body }) => {
      if (sender === BUS_DRIVER && member === 'NameOwnerChanged' && !body[2])
        onGone(String(body[0]));
    });
    const body = [`sender='${BUS_DRIVER}',member='NameOwnerChanged'`];
    await this.callOut({ ...DRIVER, member: 'AddMatch', signature: 's', body });
  }

  protected announce(path: string, interfaceName: string, ...names: string[]): void {
    const all = Object.entries(this.objectAt(path)?.[interfaceName]?.properties ?? {});
    const changed = toVariants(Object.fromEntries(all.filter(([name]) => names.includes(name))));
    this.signal(path, `${PROPERTIES}.PropertiesChanged`, 'sa{sv}as', interfaceName, changed, []);
  }

  /** Runs a step of the daemon's own later, unless it has stopped by then. */
  protected after(ms: number, step: () => void): void {
    const { client } = this;
    setTimeout(() => {
      if (this.client === client) step();
    }, ms).unref();
  }

  private send(client: MessageBus | undefined, message: Message): void {
    // A real daemon does not live to notice that its bus has gone.
    if (client !== this.client) return;
    try {
      client?.send(message);
    } catch (error) {
      if (!String(error).includes('stream is closed')) throw error;
    }
  }

  private async answer(client: MessageBus, call: Message): Promise<void> {
    const { member, body } = call;
    const key =
      call.interface === PROPERTIES && member !== 'GetAll'
        ? `${member} ${String(body[1])}`
        : member;
    if (this.calls.push(key) > 1000) this.calls.shift();
    try {
      const [returns, run] = this.overrides[key] ?? this.findMethod(call);
      this.caller = call.sender;
      const result = await run(...(body as never[]));
      this.send(client, Message.newMethodReturn(call, returns, returns ? [result] : []));
    } catch (error) {
      const { errorName, message } =
        error instanceof Refusal ? error : standardRefusal('Failed', String(error));
      this.send(client, Message.newError(call, errorName, message));
    }
  }

  private findMethod({ path, interface: name, member, body }: Message) {
    if (name === 'org.freedesktop.DBus.Peer') return ['', () => undefined] as const;
    if (member === 'Introspect') {
      const paths = this.paths();
      const listed = paths.includes(path) ? this.objectAt(path) : undefined;
      return ['s', () => introspect(path, paths, listed)] as const;
    }
    const object = this.objectAt(path);
    if (!object) throw standardRefusal('UnknownObject', `Unknown object '${path}'.`);
    const methods =
      name === PROPERTIES ? propertyMethods(object[String(body[0])]) : object[name]?.methods;
    const method = methods?.[member];
    if (!method) throw standardRefusal('UnknownMethod', `Unknown method ${member}.`);
    return method;
  }
}

function propertyMethods(target: BusInterface | undefined): Methods {
  if (!target) throw standardRefusal('UnknownInterface', 'Unknown interface.');
  const get = (_: string, name: string): unknown => {
    const property = target.properties?.[name];
    if (!property) throw standardRefusal('UnknownProperty', `Unknown property ${name}.`);
    return toVariants({ property }).property;
  };
  return {
    Get: ['v', get],
    GetAll: ['a{sv}', () => toVariants(target.properties)],
    Set: ['', (_: string, name: string, { value }: Variant) => target.set?.(name, value)],
  };
}
