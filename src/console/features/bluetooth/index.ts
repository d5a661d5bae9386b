import type { Feature } from '../../lib/feature.tsx';
import { bluetoothIcon } from './icons.ts';
import { BluetoothPage } from './page.tsx';
import { PairingPrompts } from './pairing.tsx';
import './styles.css';

export const bluetooth: Feature = {
  pages: [
    {
      name: 'bluetooth',
      title: 'Bluetooth',
      menu: { order: 40, icon: bluetoothIcon },
      View: BluetoothPage,
    },
  ],
  slots: { dialog: PairingPrompts },
  operatorScope: 'Bluetooth',
  capabilityEvents: ['bluetooth.adapter.added', 'bluetooth.adapter.removed'],
};
