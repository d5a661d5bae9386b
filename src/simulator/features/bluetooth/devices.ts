import { setTimeout as sleep } from 'node:timers/promises';
import { type BusInterface, type Properties, Refusal } from '../../stand-in.ts';

const PASSKEY = 42_517;
const PIN = '0000';

export interface Neighbour {
  address: string;
  name?: string;
  /** What bluetoothd asks of the agent when this device pairs. With none, it just works. */
  asks?:
    | 'RequestConfirmation'
    | 'RequestAuthorization'
    | 'RequestPasskey'
    | 'DisplayPasskey'
    | 'RequestPinCode'
    | 'DisplayPinCode';
  unreachable?: boolean;
  /** It has been reset since it was paired. */
  lostKey?: boolean;
  /** Its lasting address, which pairing reveals. */
  identity?: string;
}

/** One for each prompt and outcome that a field UI has to show. */
export const neighbours: Neighbour[] = [
  { address: 'C4:7C:8D:6A:10:01', name: 'Barcode scanner' },
  { address: 'C4:7C:8D:6A:10:02', name: 'Phone', asks: 'RequestConfirmation' },
  { address: 'C4:7C:8D:6A:10:03', name: 'Keyboard', asks: 'DisplayPasskey' },
  { address: 'C4:7C:8D:6A:10:04', name: 'Thermometer', asks: 'RequestPasskey' },
  { address: 'C4:7C:8D:6A:10:05', name: 'Receipt printer', asks: 'RequestPinCode' },
  { address: 'C4:7C:8D:6A:10:06', name: 'Old keyboard', asks: 'DisplayPinCode' },
  { address: 'F0:99:B6:21:40:7E', unreachable: true },
];

/** It asks to pair with an adapter that becomes pairable and discoverable, if it is allowed to. */
export const incomingDevice: Neighbour = {
  address: 'C4:7C:8D:6A:10:07',
  name: 'Tablet',
  asks: 'RequestAuthorization',
};

export function refusal(name: string, message: string): Refusal {
  return new Refusal(`org.bluez.Error.${name}`, message);
}

/** Calls a method of a pairing agent, with the device's path put first. */
export type AskAgent = (member: string, signature?: string, ...args: unknown[]) => Promise<unknown>;

interface Surroundings {
  changed(properties: string[]): void;
  /** The caller's agent, or else the default one. */
  agent(): AskAgent;
  typingMs(): number;
}

export class SimulatedDevice {
  readonly state = { Alias: '', Paired: false, Trusted: false, Blocked: false, Connected: false };
  private cancel: (() => void) | undefined;

  constructor(
    readonly neighbour: Neighbour,
    private readonly around: Surroundings,
  ) {}

  get stored(): boolean {
    return this.state.Paired || this.state.Trusted || this.state.Blocked;
  }

  change(change: Partial<SimulatedDevice['state']>): void {
    Object.assign(this.state, change);
    this.around.changed(Object.keys(change));
  }

  disconnect(): void {
    this.cancel?.();
    if (this.state.Connected) this.change({ Connected: false });
  }

  async pair(ask: AskAgent): Promise<void> {
    if (this.cancel) throw refusal('InProgress', 'In Progress');
    if (this.state.Paired) throw refusal('AlreadyExists', 'Already Exists');
    if (this.neighbour.unreachable) throw refusal('ConnectionAttemptFailed', 'Page Timeout');
    this.change({ Connected: true });
    const cancelled = new Promise<null>((resolve) => (this.cancel = resolve.bind(null, null)));
    const agreed = await Promise.race([this.authenticate(ask).catch(() => false), cancelled]);
    this.cancel = undefined;
    if (agreed && this.neighbour.identity) {
      this.neighbour.address = this.neighbour.identity;
      this.around.changed(['Address']);
    }
    this.change(agreed ? { Paired: true } : { Connected: false });
    if (agreed === false) throw refusal('AuthenticationFailed', 'Authentication Failed');
    if (agreed) return;
    ask('Cancel').catch(() => undefined);
    throw refusal('AuthenticationCanceled', 'Authentication Canceled');
  }

  onBus(): BusInterface {
    const { address, name } = this.neighbour;
    const { Alias, ...flags } = this.state;
    const properties: Properties = {
      Address: ['s', address],
      AddressType: ['s', 'public'],
      ...(name === undefined ? {} : { Name: ['s', name] }),
      Alias: ['s', Alias || (name ?? address.replaceAll(':', '-'))],
      RSSI: ['n', -58],
    };
    for (const [flag, value] of Object.entries(flags)) properties[flag] = ['b', value];
    const connect = (): void => {
      if (this.neighbour.unreachable) throw refusal('Failed', 'br-connection-page-timeout');
      if (this.neighbour.lostKey) throw refusal('Failed', 'br-connection-key-missing');
      this.change({ Connected: true });
    };
    return {
      properties,
      set: (property, value) => {
        this.change({ [property]: value });
        if (this.state.Blocked) this.disconnect();
      },
      methods: {
        Pair: ['', () => this.pair(this.around.agent())],
        Connect: ['', connect],
        Disconnect: ['', this.disconnect.bind(this)],
      },
    };
  }

  private async authenticate(ask: AskAgent): Promise<boolean> {
    const { asks } = this.neighbour;
    if (asks === 'RequestPasskey') return (await ask(asks)) === PASSKEY;
    if (asks === 'RequestPinCode') return (await ask(asks)) === PIN;
    if (asks === 'RequestConfirmation') await ask(asks, 'u', PASSKEY);
    if (asks === 'RequestAuthorization') await ask(asks);
    if (asks === 'DisplayPinCode') await ask(asks, 's', '731904');
    if (asks === 'DisplayPasskey') {
      for (const entered of [0, 1]) await ask(asks, 'uq', PASSKEY, entered);
    }
    if (asks?.startsWith('Display')) await sleep(this.around.typingMs(), null, { ref: false });
    return true;
  }
}
