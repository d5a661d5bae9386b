import { Listeners } from '../../../../agent/core/listeners.ts';
import type { Kernel, SimulatedLink } from '../../../kernel.ts';
import { type IpConfig, ipConfigOf, isConfigured } from './ip-config.ts';
import type { Profile } from './profiles.ts';
import type { Radio } from './radio.ts';
import { type Family, type Settings, valuesOf } from './settings.ts';
import { Reason, State } from './states.ts';

const STEP_MS = 5;
// The real one waits 45 s for a lease, and 25 s for an association.
const LEASE_TIMEOUT_MS = 2000;
const MAX_SCANS = 10;

export interface Activation {
  path: string;
  profile: Profile;
  /** The profile as it was when activated. An update does not change what is in force. */
  applied: Settings;
  /** Something else has set the link up, and NetworkManager only watches. */
  external?: boolean;
}

interface Parts {
  kernel: Kernel;
  radio: Radio | undefined;
  after(ms: number, step: () => void): void;
}

/** One link's way through the device states. What to activate, and when, is the policy's business. */
export class Device {
  readonly stateChanged = new Listeners<[state: number, before: number, reason: number]>();
  readonly ipChanged = new Listeners();
  state = State.unmanaged;
  active: Activation | undefined;
  /** What waits for the active one to go down. */
  queued: Activation | undefined;
  ip: Partial<Record<Family, IpConfig>> = {};
  /** Counts up with each state, so that a step that was overtaken is dropped. */
  private turn = 0;
  private association = { state: '', scans: 0 };

  constructor(
    readonly path: string,
    readonly link: SimulatedLink,
    private readonly parts: Parts,
  ) {}

  get radio(): Radio | undefined {
    return this.parts.radio;
  }

  /** Activated, or on its way there. */
  get isUp(): boolean {
    return this.state > State.disconnected && this.state < State.deactivating;
  }

  activate(activation: Activation): void {
    this.queued = activation;
    if (this.isUp) this.deactivate(Reason.newActivation);
    else if (this.state <= State.disconnected) this.beginQueued();
  }

  watchExternal(activation: Activation): void {
    this.active = { ...activation, external: true };
    this.enter(State.activated, Reason.connectionAssumed);
  }

  deactivate(reason: number): void {
    if (this.isUp) this.goDown(State.deactivating, reason, reason);
  }

  /** Drops whatever is active or queued, and enters a state in which nothing is. */
  rest(state: number, reason: number): void {
    this.queued = undefined;
    this.clear();
    this.enter(state, reason);
  }

  /** A lease, and a link-local address, come only with the carrier. */
  carrierArrived(): void {
    if (this.state >= State.ipConfig && this.isUp && !this.active?.external) this.configureIp();
  }

  followSupplicant(state: string): void {
    const before = this.association.state;
    this.association.state = state;
    if (!this.active || this.state < State.config || !this.isUp) return;
    if (state === 'completed') {
      this.association.scans = 0;
      if (this.state === State.config) this.beginIp();
    } else if (state === 'disconnected' && before === '4way_handshake') {
      // It asks for another passphrase, and no secret agent is there to give one.
      this.enter(State.needAuth, Reason.supplicantDisconnect);
      this.fail(Reason.noSecrets);
    } else if (state === 'disconnected' && ++this.association.scans > MAX_SCANS) {
      // Also for a wrong WPA3 passphrase, with which it never gets as far as associating.
      this.fail(Reason.ssidNotFound);
    }
  }

  private beginQueued(): void {
    const activation = this.queued;
    if (!activation) return;
    [this.active, this.queued] = [activation, undefined];
    // A request overrules a missing carrier.
    if (this.state < State.disconnected) this.enter(State.disconnected, Reason.userRequested);
    this.next(() => {
      this.enter(State.prepare);
      this.next(() => {
        this.association = { state: '', scans: 0 };
        this.enter(State.config);
        if (this.radio)
          this.radio.supplicant.select(this.radio.networkFor(valuesOf(activation.applied)));
        else this.beginIp();
      });
    });
  }

  private beginIp(): void {
    this.enter(State.ipConfig);
    this.next(this.configureIp.bind(this));
    this.next(this.fail.bind(this, Reason.ipConfigUnavailable), LEASE_TIMEOUT_MS);
  }

  private configureIp(): void {
    if (!this.active) return;
    const values = valuesOf(this.active.applied);
    const [ipv4, ipv6] = [
      ipConfigOf(this.link, values, 'ipv4'),
      ipConfigOf(this.link, values, 'ipv6'),
    ];
    this.setIp({ ipv4, ipv6 });
    if (this.state !== State.ipConfig || !isConfigured(this.link, values)) return;
    for (const state of [State.ipCheck, State.secondaries, State.activated]) this.enter(state);
  }

  private fail(reason: number): void {
    this.goDown(State.failed, reason, Reason.none);
  }

  private goDown(state: number, reason: number, nextReason: number): void {
    this.enter(state, reason);
    this.next(() => {
      this.clear();
      this.enter(State.disconnected, nextReason);
      this.beginQueued();
    });
  }

  private clear(): void {
    const { active } = this;
    this.active = undefined;
    if (!active || active.external) return;
    this.radio?.supplicant.select(null);
    this.setIp({});
  }

  private setIp(ip: Device['ip']): void {
    this.ip = ip;
    this.parts.kernel.update(this.link.name, {
      addresses: Object.values(ip).flatMap(({ addresses }) => addresses),
      gateway: ip.ipv4?.gateway ?? null,
      ipv6Gateway: ip.ipv6?.gateway ?? null,
    });
    this.ipChanged.emit();
  }

  private enter(state: number, reason = Reason.none): void {
    const before = this.state;
    this.state = state;
    this.turn++;
    if (state !== before) this.stateChanged.emit(state, before, reason);
  }

  private next(step: () => void, ms = STEP_MS): void {
    const { turn } = this;
    this.parts.after(ms, () => {
      if (this.turn === turn) step();
    });
  }
}
