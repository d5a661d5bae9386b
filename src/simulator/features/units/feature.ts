import type { SimulatedFeature } from '../../feature.ts';
import type { UnitDefinition } from '../../unit.ts';

/** One for each outcome that a field UI has to show. */
const demoUnits: UnitDefinition[] = [
  ['kiosk.service', 'Kiosk browser', { fileState: 'enabled', canReload: true }],
  ['broken.service', 'Fails to start', { behaviour: 'fails' }],
  ['slow.service', 'Takes three seconds to start', { behaviour: 'slow' }],
  ['backup.service', 'Runs once and ends', { behaviour: 'oneshot' }],
  ['missing.service', 'Its program is missing', { behaviour: 'missing-program' }],
  [
    'conditional.service',
    'Its condition is unmet',
    { behaviour: 'unmet-condition', fileState: 'static' },
  ],
  ['masked.service', 'Masked', { fileState: 'masked' }],
];

export const demoUnitNames = demoUnits.map(([name]) => name);

export const units: SimulatedFeature = {
  name: 'units',
  demoSettings: { units: { manage: demoUnitNames } },
  install({ systemd }) {
    for (const unit of demoUnits) systemd.addUnit(...unit);
    systemd.addUnit('ssh.service', 'OpenBSD Secure Shell server', { fileState: 'enabled' });
    return {};
  },
};
