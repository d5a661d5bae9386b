import { type ErrorKind, failure, refusal } from '../../core/errors.ts';
import { defineFeature } from '../../registry/feature.ts';
import { networkEvents } from './events.ts';
import { networkSettings } from './settings.ts';

const errors = {
  change_closed: refusal(409),
  change_pending: refusal(409),
  interface_contested: refusal(409),
  interface_unmanaged: refusal(409),
  network_not_found: failure(409),
  routes_lost: refusal(409),
  wrong_passphrase: failure(409),
};

declare module '../../core/errors.ts' {
  interface ErrorTable extends Record<keyof typeof errors, ErrorKind> {}
}

export const network = defineFeature({
  name: 'network',
  settings: { network: networkSettings.prefault({}) },
  events: networkEvents,
  sampledEvents: ['network.interface.changed', 'network.interface.removed'],
  fleetEvents: ['network.change'],
  errors,
  needs: [
    'org.freedesktop.network1',
    'org.freedesktop.NetworkManager',
    'net.connman',
    'fi.w1.wpa_supplicant1',
  ],
  grants: {
    polkit: ['org.freedesktop.NetworkManager.wifi.scan'],
    calls: {
      'net.connman': [
        'net.connman.Manager.GetServices',
        'net.connman.Manager.GetTechnologies',
        'net.connman.Technology.Scan',
        'org.freedesktop.DBus.Introspectable.*',
      ],
      'fi.w1.wpa_supplicant1': [
        'fi.w1.wpa_supplicant1.GetInterface',
        'fi.w1.wpa_supplicant1.Interface.Scan',
        'org.freedesktop.DBus.Properties.Get',
        'org.freedesktop.DBus.Properties.GetAll',
        'org.freedesktop.DBus.Introspectable.*',
      ],
    },
  },
  load: async (context) => (await import('./feature.ts')).createFeature(context),
  loadRoot: () => import('./root.ts'),
});
