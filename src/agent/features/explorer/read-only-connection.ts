import * as z from 'zod';
import { monotonicMs } from '../../core/clock.ts';
import { AgentError } from '../../core/errors.ts';
import { CallWindow } from '../../bus/call-window.ts';
import {
  BUS_DRIVER,
  Connection,
  DRIVER,
  PROPERTIES,
  type OutgoingCall,
} from '../../bus/connection.ts';
import { BusError, busLost, errorFromReply } from '../../bus/errors.ts';
import { type Variant, variantDictionary } from '../../bus/values.ts';

const CALL_DEADLINE_MS = 5000;
const MAX_REPLY_BYTES = 512 * 1024;

/**
 * For peers that the agent knows nothing about. These are the only calls that it can make,
 * and none starts a service. It has a connection of its own, with no match rule: what a peer leaves
 * unanswered counts against that one, and is forgotten when it closes.
 */
export class ReadOnlyConnection {
  private readonly window: CallWindow;
  private readonly beganAtMs = monotonicMs();

  private constructor(
    private readonly connection: Connection,
    /** Whether a reply was too large, which ends the connection. */
    readonly wasReplyTooLarge: () => boolean,
  ) {
    this.window = new CallWindow(connection, 'The peer');
  }

  static async using<Result>(
    address: string,
    use: (connection: ReadOnlyConnection) => Promise<Result>,
  ): Promise<Result> {
    let isTooLarge = false;
    const ignore = (): undefined => undefined;
    const connection = await Connection.open(address, {
      onCall: ignore,
      onSignal: ignore,
      onUnreadable: ignore,
      onClose: ignore,
      isTooMuch: (unreadBytes) => (isTooLarge ||= unreadBytes > MAX_REPLY_BYTES),
    }).catch(() => Promise.reject(busLost()));
    try {
      return await use(new ReadOnlyConnection(connection, () => isTooLarge));
    } finally {
      connection.close();
    }
  }

  get elapsedMs(): number {
    return monotonicMs() - this.beganAtMs;
  }

  get uniqueName(): string {
    return this.connection.uniqueName;
  }

  names(member: 'ListNames' | 'ListActivatableNames'): Promise<string[]> {
    return this.ask({ ...DRIVER, member }, z.array(z.string()));
  }

  /** Null if nobody has the name. */
  ownerOf(name: string): Promise<string | null> {
    return this.askAbout(name, 'GetNameOwner', z.string());
  }

  idOf(name: string, kind: 'ProcessID' | 'User'): Promise<number | null> {
    return this.askAbout(name, `GetConnectionUnix${kind}`, z.number());
  }

  introspect(destination: string, path: string): Promise<string> {
    const call = { interface: 'org.freedesktop.DBus.Introspectable', member: 'Introspect' };
    return this.ask({ destination, path, ...call }, z.string());
  }

  getAll(destination: string, path: string, name: string): Promise<Record<string, Variant>> {
    const call = { interface: PROPERTIES, member: 'GetAll', signature: 's', body: [name] };
    return this.ask({ destination, path, ...call }, variantDictionary);
  }

  get(destination: string, path: string, name: string, property: string): Promise<Variant> {
    const call = { interface: PROPERTIES, member: 'Get', signature: 'ss', body: [name, property] };
    return this.ask({ destination, path, ...call }, variantDictionary.valueType);
  }

  private askAbout<Value>(name: string, member: string, schema: z.ZodType<Value>) {
    return this.ask({ ...DRIVER, member, signature: 's', body: [name] }, schema).catch(
      (error: unknown) => {
        if (error instanceof BusError) return null;
        throw error;
      },
    );
  }

  private async ask<Value>(call: OutgoingCall, schema: z.ZodType<Value>): Promise<Value> {
    const { destination: peer, member } = call;
    const reply = await this.window.send(call, CALL_DEADLINE_MS).catch((error: unknown) => {
      if (this.wasReplyTooLarge()) {
        throw new AgentError('bad_daemon_reply', `${peer} sent more than the explorer takes.`);
      }
      if (!(error instanceof AgentError) || error.code !== 'timeout') throw error;
      const late = `${peer} did not answer ${member} within ${CALL_DEADLINE_MS / 1000} s.`;
      throw new AgentError('timeout', late);
    });
    if (reply.errorName === `${BUS_DRIVER}.Error.AccessDenied`) {
      const detail = `${peer}, or its bus policy, does not let the agent's user call ${member}.`;
      throw new BusError('agent_not_authorized', detail, reply.errorName);
    }
    if (reply.errorName) throw errorFromReply(peer, member, reply);
    const result = schema.safeParse(reply.body[0]);
    if (result.success) return result.data;
    throw new AgentError('bad_daemon_reply', `${peer} answered ${member} in an unexpected form.`);
  }
}
