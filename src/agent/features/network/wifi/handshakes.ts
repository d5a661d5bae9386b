import { Listeners, type Unsubscribe } from '../../../core/listeners.ts';
import type { WpaSupplicant1 } from './wpa-supplicant1.ts';
import type { Credentials } from './schemas.ts';
import { accessPointsOf } from './supplicant.ts';

// One failed handshake can be a lost frame.
const FAILURES_BEFORE_GIVING_UP = 2;

/**
 * Watches wpa_supplicant try a network. It is the only witness to a wrong WPA3 passphrase, which
 * NetworkManager reports as "not found" and ConnMan as a plain failure.
 */
export class Handshakes {
  readonly changed = new Listeners();
  /** How often an access point was found and tried. */
  attempts = 0;
  private readonly failures = { '4way_handshake': 0, authenticating: 0 };
  private state = '';

  private constructor(
    private readonly supplicant: WpaSupplicant1,
    private readonly path: string | null,
    private readonly network: Credentials,
  ) {}

  static async during<Result>(
    supplicant: WpaSupplicant1,
    name: string,
    network: Credentials,
    join: (handshakes: Handshakes) => Promise<Result>,
  ): Promise<Result> {
    const handshakes = new Handshakes(supplicant, await supplicant.getInterface(name), network);
    const stop = handshakes.watch();
    return join(handshakes).finally(stop);
  }

  /** Whether there is no point in waiting longer. */
  keepsFailing(): Promise<boolean> {
    return this.passphraseRefused(FAILURES_BEFORE_GIVING_UP);
  }

  /** WPA2 checks the passphrase in the four-way handshake, and WPA3 while authenticating. */
  async passphraseRefused(times = 1): Promise<boolean> {
    const { supplicant, path, network, failures } = this;
    if (path === null || network.passphrase === null) return false;
    if (failures['4way_handshake'] >= times) return true;
    if (failures.authenticating < times) return false;
    const found = await accessPointsOf(supplicant, path);
    return found.some(
      ({ ssidHex, security }) => ssidHex === network.ssidHex && security.includes('wpa3'),
    );
  }

  private watch(): Unsubscribe {
    return this.supplicant.onState((state, path) => {
      if (path !== this.path) return;
      const left = this.state;
      const failed = state === 'disconnected' || state === 'scanning';
      if (failed && (left === '4way_handshake' || left === 'authenticating')) this.failures[left]++;
      if (state === 'authenticating' || state === 'associating') this.attempts++;
      this.state = state;
      this.changed.emit();
    });
  }
}
