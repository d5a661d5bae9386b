import { within } from '../../core/async.ts';
import { messageOf } from '../../../common/errors.ts';
import { checkRevocations } from './access-checks.ts';
import {
  checkHelper,
  checkPermissions,
  checkPower,
  checkSystem,
  checkTime,
  checkUnits,
} from './control-checks.ts';
import { checkBluetooth, checkHotkeys } from './device-checks.ts';
import { fault, type Finding, type Note } from './findings.ts';
import { checkFleet } from './fleet-checks.ts';
import { checkJournal } from './journal-checks.ts';
import { checkAnnouncement, checkNetwork, checkWifi } from './network-checks.ts';
import type { Check, Patient } from './patient.ts';
import { checkNewerFiles, checkNewerHelperFiles, checkUnknownKeys } from './rollback-checks.ts';
import { checkStorage } from './storage-checks.ts';

// Long enough for a slow core to start polkit and the daemons that run on demand.
const CHECK_DEADLINE_MS = 30_000;

const needingBus: Record<string, Check> = {
  permissions: checkPermissions,
  system: checkSystem,
  power: checkPower,
  units: checkUnits,
  time: checkTime,
  network: checkNetwork,
  wifi: checkWifi,
  mdns: checkAnnouncement,
  bluetooth: checkBluetooth,
};

const others: Record<string, Check> = {
  settings: checkUnknownKeys,
  state: async (patient) => [
    ...(await checkNewerFiles(patient)),
    ...(await checkNewerHelperFiles(patient)),
  ],
  helper: checkHelper,
  hotkeys: checkHotkeys,
  journal: checkJournal,
  storage: checkStorage,
  access: checkRevocations,
  fleet: checkFleet,
};

const checkBus: Check = () =>
  Promise.resolve([
    fault(
      'The system bus cannot be reached, so the daemons were not examined.',
      'Install dbus, and run: systemctl start dbus',
    ),
  ]);

/** A check that cannot finish is a finding itself, and does not stop the others. */
export async function runCheck(feature: string, notes: Promise<Note[]>): Promise<Finding[]> {
  const fix = 'Restart its daemon, and see: journalctl -b -p warning';
  const found = await within(CHECK_DEADLINE_MS, notes).catch((error: unknown) => [
    fault(messageOf(error), fix),
  ]);
  return (found ?? [fault('Its daemon does not answer.', fix)]).map((note) => ({
    feature,
    ...note,
  }));
}

export async function examineBoard(patient: Patient): Promise<Finding[]> {
  const checks = {
    ...(patient.bus.uniqueName === null ? { bus: checkBus } : needingBus),
    ...others,
  };
  const runs = Object.entries(checks).map(([feature, check]) => runCheck(feature, check(patient)));
  return (await Promise.all(runs)).flat();
}
