import type { SimulatedAccessPoint } from '../access-points.ts';
import type { Network } from '../network-block.ts';
import type { Supplicant } from '../supplicant.ts';
import type { Service } from './service.ts';

/** How many handshakes may fail on a network that has worked before. */
const TRIES_FOR_A_FAVORITE = 2;

export type RadioEvent = 'associated' | 'invalid-key' | 'lost';

/** Wherever WPA3 is offered it asks for protected management frames, whatever the radio can do. */
function networkBlock(point: SimulatedAccessPoint, passphrase: string | undefined): Network {
  const methods = {
    none: { key_mgmt: 'NONE' },
    'wpa-psk': { key_mgmt: 'WPA-PSK' },
    'wpa-psk sae': { key_mgmt: 'SAE WPA-PSK', ieee80211w: '1' },
    sae: { key_mgmt: 'SAE', ieee80211w: '2' },
  };
  const psk = passphrase?.length === 64 ? passphrase.toLowerCase() : `"${passphrase ?? ''}"`;
  return {
    ssid: point.ssid.toString('hex'),
    scan_ssid: '1',
    ...methods[point.keyManagement],
    ...(passphrase !== undefined && { psk }),
  };
}

/** ConnMan's Wi-Fi plug-in: gives wpa_supplicant one network, and reads its states. */
export class Radio {
  private stopWatching: (() => void) | undefined;

  constructor(private readonly supplicant: Supplicant) {}

  join(service: Service, point: SimulatedAccessPoint, report: (event: RadioEvent) => void): void {
    this.leave();
    this.supplicant.select(networkBlock(point, service.passphrase));
    let [previous, failures] = ['', 0];
    this.stopWatching = this.supplicant.stateChanged.add((state) => {
      const left = previous;
      previous = state;
      if (state === 'completed') report('associated');
      if (state !== 'disconnected') return;
      if (left === '4way_handshake') {
        if (!service.favorite || ++failures >= TRIES_FOR_A_FAVORITE) report('invalid-key');
      } else if (left === 'authenticating' && point.keyManagement.includes('sae')) {
        report('invalid-key');
      } else report('lost');
    });
  }

  leave(): void {
    if (!this.stopWatching) return;
    this.stopWatching();
    this.stopWatching = undefined;
    this.supplicant.select(null);
  }
}
