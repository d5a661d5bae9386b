import { Polkit1 } from '../../bus/polkit1.ts';
import { within } from '../../core/async.ts';
import { messageOf } from '../../../common/errors.ts';
import { type Check, type CheckContext, fault, type Note } from '../../registry/checks.ts';
import type { FeatureContext, Provider } from '../../registry/feature.ts';
import { checkRevocations } from './access-checks.ts';
import { checkFleet } from './fleet-checks.ts';
import { checkHelper, checkPermissions } from './permission-checks.ts';
import type { Finding } from './report.ts';
import { checkNewerFiles, checkUnknownKeys } from './rollback-checks.ts';
import { checkStorage } from './storage-checks.ts';

// Long enough for a slow core to start polkit and the daemons that run on demand.
const CHECK_DEADLINE_MS = 30_000;

/** What doctor needs of other features. */
export interface DoctorPorts {
  power: Provider<{ systemdUsesPolkit(): Promise<boolean> }>;
}

const noBus = fault(
  'The system bus cannot be reached, so the daemons were not examined.',
  'Install dbus, and run: systemctl start dbus',
);

/** A check that cannot finish is a finding itself, and does not stop the others. */
export async function runCheck(feature: string, notes: Promise<Note[]>): Promise<Finding[]> {
  const fix = 'Restart its daemon, and see: journalctl -b -p warning';
  const found = await within(CHECK_DEADLINE_MS, notes).catch((error: unknown) => [
    fault(messageOf(error), fix),
  ]);
  const outcome = found ?? [fault('Its daemon does not answer.', fix)];
  return outcome.map((note) => ({ feature, ...note }));
}

export function failedFeature(feature: string, detail: string): Finding {
  return { feature, ...fault(detail, 'Mend what its log names, or report it as a bug.') };
}

/** Runs every feature's checks, and those of the mechanisms. */
export async function examineBoard(
  context: FeatureContext,
  ports: DoctorPorts,
  board: CheckContext,
): Promise<Finding[]> {
  const { bus, features } = context;
  const running = features.all.filter(({ failure }) => failure === null);
  const systemdUsesPolkit = () => features.portOf(ports.power).systemdUsesPolkit();
  const daemonChecks: (Record<string, Check> | undefined)[] = [
    { permissions: () => checkPermissions(board, new Polkit1(bus), systemdUsesPolkit) },
    ...running.map(({ feature }) => feature?.daemonChecks),
  ];
  const tables: typeof daemonChecks = [
    ...(bus.uniqueName === null ? [{ bus: () => Promise.resolve([noBus]) }] : daemonChecks),
    {
      settings: () => checkUnknownKeys(context),
      state: () => checkNewerFiles(context),
      helper: () => checkHelper(context),
    },
    ...running.map(({ feature }) => feature?.checks),
    {
      storage: () => checkStorage(context),
      access: checkRevocations,
      fleet: () => checkFleet(context),
    },
  ];
  const runs = tables
    .flatMap((table) => Object.entries(table ?? {}))
    .map(([name, check]) => runCheck(name, Promise.resolve(board).then(check)));
  const failed = features.all.flatMap(({ name, failure }) =>
    failure === null ? [] : failedFeature(name, failure),
  );
  return [...failed, ...(await Promise.all(runs)).flat()];
}
