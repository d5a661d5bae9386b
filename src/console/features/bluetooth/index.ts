import type { Feature } from '../../lib/feature.tsx';
import { BluetoothPage, icon } from './page.tsx';
import { PairingPrompts } from './pairing.tsx';
import './styles.css';

export const bluetooth: Feature = {
  page: { name: 'bluetooth', title: 'Bluetooth', order: 40, icon, View: BluetoothPage },
  slots: { dialog: PairingPrompts },
  operatorScope: 'Bluetooth',
  capabilityEvents: ['bluetooth.adapter.added', 'bluetooth.adapter.removed'],
};
