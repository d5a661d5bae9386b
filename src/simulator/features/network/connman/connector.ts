import type { Refusal } from '../../../stand-in.ts';
import type { Addresses } from './addresses.ts';
import type { Agents } from './agents.ts';
import { connectFailed, connmanError } from './errors.ts';
import { families, type Family, type IpConfig } from './ip-config.ts';
import type { Radio } from './radio.ts';
import type { Service } from './service.ts';

const ADDRESS_MS = 30;
const CONNECT_TIMEOUT_MS = 120_000;
/** How long the radio takes to leave a network, after which ConnMan may choose one itself. */
const LEAVE_MS = 1000;

/** What connecting needs of the rest of the daemon. */
export interface ConnectorHost {
  addresses: Addresses;
  agents: Agents;
  radio: Radio;
  alwaysConnected: string[];
  /** The preferred one first. */
  services(): Service[];
  /** Scans for a hidden network by name, and returns its service if it answers. */
  findHidden(nameless: Service, ssid: Buffer): Service | undefined;
  save(service: Service): void;
  changed(): void;
  after(ms: number, step: () => void): void;
}

function isValidPassphrase(passphrase: string): boolean {
  const { length } = Buffer.from(passphrase);
  return (length >= 8 && length <= 63) || /^[\da-f]{64}$/i.test(passphrase);
}

function needsPassphrase({ point, passphrase, error }: Service): boolean {
  return !!point && point.keyManagement !== 'none' && (!passphrase || error === 'invalid-key');
}

/** Takes services from `idle` to `ready` or `failure`, and back. */
export class Connector {
  constructor(private readonly host: ConnectorHost) {}

  /** The method Connect, which answers when the service is ready or has failed. */
  async connect(service: Service, caller: string): Promise<void> {
    if (service.pendingCall) throw connmanError('InProgress');
    const other = this.host
      .services()
      .find((one) => one !== service && one.link === service.link && one.active);
    if (other) {
      this.disconnect(other);
      throw connmanError('OperationTimeout');
    }
    service.ignored = false;
    if (service.active)
      throw connmanError(service.state === 'ready' ? 'AlreadyConnected' : 'InProgress');
    if (!service.hasAnyFamily) throw connmanError('NoCarrier');
    if (service.hidden && service.error === 'invalid-key') throw connmanError('PassphraseRequired');
    await new Promise<void>((resolve, reject) => {
      const answer = (error?: Refusal): void => {
        if (error) reject(error);
        else resolve();
      };
      service.pendingCall = { caller, answer };
      if (service.nameless || needsPassphrase(service)) void this.askAgent(service);
      else this.start(service);
    });
  }

  /** Connects without asking anyone, if it can. */
  start(service: Service): void {
    if (service.active || !service.hasAnyFamily || needsPassphrase(service)) return;
    const attempt = ++service.attempt;
    this.host.after(CONNECT_TIMEOUT_MS, () => {
      if (service.attempt !== attempt || service.state === 'ready') return;
      service.answer(connmanError('OperationTimeout'));
      void this.fail(service, 'connect-failed');
    });
    if (!service.point) {
      this.configure(service, families);
      return;
    }
    service.state = 'association';
    this.host.radio.join(service, service.point, (event) => {
      if (event === 'associated') this.configure(service, families);
      else if (event === 'lost') this.disconnect(service);
      else void this.fail(service, event);
    });
    this.host.changed();
  }

  disconnect(service: Service, answer = connmanError('OperationAborted')): void {
    service.answer(answer);
    const { active } = service;
    this.release(service, active ? 'idle' : service.state);
    if (!active) return;
    service.error = undefined;
    this.autoConnectAfter(service.point ? LEAVE_MS : 0);
  }

  /** The method Remove, which keeps the settings file and the addresses in it. */
  remove(service: Service): void {
    const { point, immutable, nameless, favorite, active } = service;
    if (!point || immutable || nameless || (active && !favorite))
      throw connmanError('NotSupported');
    service.passphrase = service.error = undefined;
    service.favorite = false;
    this.disconnect(service);
    this.host.save(service);
  }

  /** The family's address goes at once, and the new one follows. */
  setIpConfig(service: Service, family: Family, config: IpConfig): void {
    const isNewMethod = service.ip[family].method !== config.method;
    this.host.addresses.remove(service, family);
    service.ip[family] = config;
    if (service.active && service.state !== 'association') this.configure(service, [family]);
    if (isNewMethod) this.autoConnectAfter(0);
  }

  autoConnectAfter(ms: number): void {
    this.host.after(ms, this.autoConnect.bind(this));
  }

  /** It goes no further than the first service that is up, unless that kind is always connected. */
  private autoConnect(): void {
    const services = this.host.services();
    const done = new Set<string>();
    for (const service of services) {
      const { type, link } = service;
      if (done.has(type)) continue;
      const isAlwaysConnected = this.host.alwaysConnected.includes(type);
      if (!services.some((one) => one.link === link && (one.active || one.pendingCall))) {
        if (!service.favorite) return;
        if (!service.autoConnect || service.ignored || service.state !== 'idle') continue;
        if (!service.hasAnyFamily || (done.size > 0 && !isAlwaysConnected)) continue;
        this.start(service);
      }
      if (!isAlwaysConnected) return;
      done.add(type);
    }
  }

  private async askAgent(asked: Service): Promise<void> {
    const call = asked.pendingCall;
    let input;
    try {
      input = await this.host.agents.requestInput(asked);
    } catch (error) {
      if (asked.pendingCall === call) asked.answer(error as Refusal);
      return;
    }
    if (asked.pendingCall !== call) return;
    const { ssid, passphrase } = input;
    const service = asked.nameless ? ssid && this.host.findHidden(asked, ssid) : asked;
    if (!service) {
      asked.answer(ssid ? connectFailed() : connmanError('InvalidArguments'));
      return;
    }
    asked.pendingCall = undefined;
    service.pendingCall = call;
    service.hidden ||= asked.nameless;
    service.error = undefined;
    if (passphrase !== undefined && isValidPassphrase(passphrase)) service.passphrase = passphrase;
    if (needsPassphrase(service)) await this.fail(service, 'invalid-key');
    else this.start(service);
  }

  private configure(service: Service, changed: readonly Family[]): void {
    const { attempt } = service;
    const hasAddress = () => families.some((family) => service.inForce[family]);
    if (!hasAddress()) service.state = 'configuration';
    this.host.changed();
    this.host.after(ADDRESS_MS, () => {
      if (service.attempt !== attempt) return;
      for (const family of changed) this.host.addresses.add(service, family);
      if (hasAddress() && service.state !== 'ready') {
        service.state = 'ready';
        service.error = undefined;
        service.favorite = true;
        service.isNew = false;
        this.host.save(service);
        service.answer();
      }
      this.host.changed();
    });
  }

  /** A failure that an agent has heard of is over; any other keeps the service from being chosen. */
  private async fail(service: Service, error: string): Promise<void> {
    service.error = error;
    this.release(service, 'failure');
    const { attempt } = service;
    const reported = service.pendingCall && (await this.host.agents.reportError(service, error));
    if (service.attempt !== attempt) return;
    if (reported) service.state = 'idle';
    this.host.save(service);
    this.host.changed();
    service.answer(connectFailed());
  }

  private release(service: Service, state: Service['state']): void {
    const wasOnAir = service.active && service.point;
    service.attempt++;
    service.state = state;
    for (const family of families) this.host.addresses.remove(service, family);
    if (wasOnAir) this.host.radio.leave();
    this.host.changed();
  }
}
