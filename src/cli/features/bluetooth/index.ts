import type { Feature } from '../../feature.ts';
import { adapterCommands } from './adapters.ts';
import { deviceCommands } from './devices.ts';

export const bluetooth: Feature = {
  order: 70,
  commands: {
    bluetooth: {
      summary: 'Adapters, devices and pairing',
      commands: { ...adapterCommands, ...deviceCommands },
    },
  },
  secret: { variable: 'BOARDCTL_PASSKEY' },
};
