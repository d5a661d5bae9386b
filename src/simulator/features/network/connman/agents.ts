import { DBusError, Variant } from 'dbus-next';
import type { OutgoingCall } from '../../../../agent/bus/connection.ts';
import { toVariants } from '../../../stand-in.ts';
import { connmanError } from './errors.ts';
import type { Service } from './service.ts';

const AGENT = 'net.connman.Agent';

interface Input {
  Name?: Variant<string>;
  SSID?: Variant<Buffer>;
  Passphrase?: Variant<string>;
}

function field(type: string, requirement: string): Variant {
  return new Variant('a{sv}', toVariants({ Type: ['s', type], Requirement: ['s', requirement] }));
}

/** The clients that ConnMan may ask for a passphrase: one for each connection to the bus. */
export class Agents {
  private readonly pathsByOwner = new Map<string, string>();

  constructor(private readonly callOut: (call: OutgoingCall) => Promise<unknown>) {}

  register(owner: string, path: string): void {
    if (this.pathsByOwner.has(owner)) throw connmanError('AlreadyExists');
    this.pathsByOwner.set(owner, path);
  }

  /** False if it had none. */
  unregister(owner: string): boolean {
    return this.pathsByOwner.delete(owner);
  }

  /** Throws the error with which Connect then ends. */
  async requestInput(service: Service): Promise<{ ssid?: Buffer; passphrase?: string }> {
    const wanted = {
      ...(service.nameless && {
        Name: field('string', 'mandatory'),
        SSID: field('ssid', 'alternate'),
      }),
      ...(service.point?.keyManagement !== 'none' && { Passphrase: field('psk', 'mandatory') }),
    };
    const reply = this.call(service, 'RequestInput', 'a{sv}', wanted);
    if (!reply) throw connmanError('NotRegistered');
    const input = (await reply.catch((error: unknown) => {
      const canceled = error instanceof DBusError && error.type === `${AGENT}.Error.Canceled`;
      throw connmanError(canceled ? 'OperationAborted' : 'OperationTimeout');
    })) as Input | undefined;
    if (!input) throw connmanError('InvalidArguments');
    const ssid = input.SSID?.value ?? (input.Name && Buffer.from(input.Name.value));
    return { ssid, passphrase: input.Passphrase?.value };
  }

  /** False if there is no agent to tell. */
  async reportError(service: Service, error: string): Promise<boolean> {
    const reply = this.call(service, 'ReportError', 's', error);
    await reply?.catch(() => undefined);
    return reply !== undefined;
  }

  /** Calls the agent of whoever is connecting the service, or else any. */
  private call(service: Service, member: string, signature: string, value: unknown) {
    const agents = [...this.pathsByOwner];
    const agent = agents.find(([owner]) => owner === service.pendingCall?.caller) ?? agents[0];
    if (!agent) return undefined;
    const [destination, path] = agent;
    const args = { signature: `o${signature}`, body: [service.path, value] };
    return this.callOut({ destination, path, interface: AGENT, member, ...args });
  }
}
