export interface SimulatedAccessPoint {
  ssid: Buffer;
  keyManagement: 'none' | 'wpa-psk' | 'sae' | 'wpa-psk sae';
  passphrase?: string;
  hidden?: boolean;
  signalDbm: number;
  frequencyMhz: number;
}

const usual = {
  keyManagement: 'wpa-psk',
  passphrase: 'correct horse',
  frequencyMhz: 2412,
} as const;

/** One of each kind that a field UI has to cope with. The virtual board's hostapd offers the same. */
export const accessPoints: SimulatedAccessPoint[] = [
  { ...usual, ssid: Buffer.from('Office'), signalDbm: -48 },
  {
    ...usual,
    ssid: Buffer.from('Secure'),
    keyManagement: 'sae',
    signalDbm: -55,
    frequencyMhz: 5180,
  },
  { ...usual, ssid: Buffer.from('Backroom'), hidden: true, signalDbm: -60 },
  { ...usual, ssid: Buffer.from(` Bob's "net" #1`), passphrase: ' a"b#c\\d é ', signalDbm: -66 },
  { ssid: Buffer.from('Café 🚉'), keyManagement: 'none', signalDbm: -71, frequencyMhz: 2437 },
  {
    ...usual,
    ssid: Buffer.from('Caf\xe9\xff', 'latin1'),
    keyManagement: 'wpa-psk sae',
    signalDbm: -82,
  },
];
