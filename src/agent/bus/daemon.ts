import type * as z from 'zod';
import type { Unsubscribe } from '../core/listeners.ts';
import { AgentError, type ErrorCode } from '../core/errors.ts';
import type { Source } from '../core/scope.ts';
import { fieldName } from '../core/validation.ts';
import type { BusAccess, SignalMatch } from './bus.ts';
import type { CallWindow } from './call-window.ts';
import { PROPERTIES } from './connection.ts';
import { errorFromReply } from './errors.ts';
import { type Variant, variant } from './values.ts';

const DEFAULT_DEADLINE_MS = 15_000;

interface DaemonOptions {
  name: string;
  /** What people call it, for messages. */
  label: string;
  /** Whether a call may start it. Never for daemons that an integrator switches off on purpose. */
  autoStart: boolean;
  /** The codes of its own error names. Any other is `operation_failed`. */
  errors?: Record<string, ErrorCode>;
}

/** One interface of one object. */
export interface Target {
  path: string;
  interface: string;
}

interface Arguments {
  signature?: string;
  body?: unknown[];
  deadlineMs?: number;
}

/** A well-known name on the bus. Nothing that it sends gets past here unchecked. */
export class Daemon {
  readonly ownerChanged: Source<[running: boolean]>;
  private readonly window: CallWindow;

  constructor(
    protected readonly bus: BusAccess,
    readonly options: DaemonOptions,
  ) {
    this.ownerChanged = bus.watchName(options.name);
    this.window = bus.windowFor(options.name, options.label);
  }

  get running(): boolean {
    return this.bus.isOwned(this.options.name);
  }

  /** Throws the reason if the daemon cannot be reached. */
  async ping(): Promise<void> {
    if (this.running) return;
    await this.call({ path: '/', interface: 'org.freedesktop.DBus.Peer' }, 'Ping');
  }

  /** Calls a method and returns its first result, unchecked. */
  protected async call(target: Target, member: string, args: Arguments = {}): Promise<unknown> {
    const { name, label, autoStart } = this.options;
    const { deadlineMs = DEFAULT_DEADLINE_MS, ...payload } = args;
    const reply = await this.window.send(
      { destination: name, ...target, member, ...payload, autoStart },
      deadlineMs,
    );
    if (reply.errorName) throw errorFromReply(label, member, reply, this.options.errors);
    return reply.body[0];
  }

  /** Calls a method and returns its first result, which must fit the schema. */
  protected async ask<Schema extends z.ZodType>(
    target: Target,
    member: string,
    schema: Schema,
    args?: Arguments,
  ): Promise<z.output<Schema>> {
    return this.checked(schema, await this.call(target, member, args), member);
  }

  protected async get<Schema extends z.ZodType>(
    target: Target,
    property: string,
    schema: Schema,
  ): Promise<z.output<Schema>> {
    const body = [target.interface, property];
    const value = await this.callProperties(target, 'Get', { signature: 'ss', body });
    return this.checked(variant(schema), value, property);
  }

  /** A call for each property of the shape, all at once. */
  protected async getEach<Shape extends Record<string, z.ZodType>>(target: Target, shape: Shape) {
    const reads = Object.entries(shape).map(async ([name, schema]) => [
      name,
      await this.get(target, name, schema),
    ]);
    return Object.fromEntries(await Promise.all(reads)) as {
      [Name in keyof Shape]: z.output<Shape[Name]>;
    };
  }

  protected async getAll<Schema extends z.ZodType>(
    target: Target,
    schema: Schema,
  ): Promise<z.output<Schema>> {
    const body = [target.interface];
    const values = await this.callProperties(target, 'GetAll', { signature: 's', body });
    return this.checked(schema, values, `the properties of ${target.path}`);
  }

  protected async set(target: Target, property: string, value: Variant): Promise<void> {
    const body = [target.interface, property, value];
    await this.callProperties(target, 'Set', { signature: 'ssv', body });
  }

  /** A signal whose arguments do not fit the schema is dropped. */
  protected onSignal<Schema extends z.ZodType>(
    match: Omit<SignalMatch, 'sender'>,
    schema: Schema,
    listener: (args: z.output<Schema>, path: string) => void,
  ): Unsubscribe {
    return this.listen(match, schema, (body) => body, listener);
  }

  /** Hears every object with the interface, unless a path is given. */
  protected onPropertiesChanged<Schema extends z.ZodType>(
    { interface: arg0, ...where }: { interface: string; path?: string },
    schema: Schema,
    listener: (changed: z.output<Schema>, path: string) => void,
  ): Unsubscribe {
    const match = { interface: PROPERTIES, member: 'PropertiesChanged', arg0, ...where };
    return this.listen(match, schema, (body) => body[1], listener);
  }

  protected checked<Schema extends z.ZodType>(
    schema: Schema,
    value: unknown,
    what: string,
  ): z.output<Schema> {
    const result = schema.safeParse(value);
    if (result.success) return result.data;
    const field = fieldName(result.error.issues[0]?.path ?? []);
    throw new AgentError(
      'bad_daemon_reply',
      `${this.options.label} answered ${what} in an unexpected form${field && ` (at ${field})`}.`,
    );
  }

  private listen<Schema extends z.ZodType>(
    match: Omit<SignalMatch, 'sender'>,
    schema: Schema,
    pick: (body: unknown[]) => unknown,
    listener: (value: z.output<Schema>, path: string) => void,
  ): Unsubscribe {
    return this.bus.subscribe({ sender: this.options.name, ...match }, ({ body, path }) => {
      const value = schema.safeParse(pick(body));
      if (value.success) listener(value.data, path ?? '');
      else this.bus.log.debug({ ...match }, `dropped a malformed signal of ${this.options.label}`);
    });
  }

  private callProperties({ path }: Target, member: string, args: Arguments): Promise<unknown> {
    return this.call({ path, interface: PROPERTIES }, member, args);
  }
}
