import { Bus } from './bus/bus.ts';
import { checkFiles } from './check-command.ts';
import { printableJson } from '../common/characters.ts';
import { messageOf } from '../common/errors.ts';
import { EventHub } from './core/events.ts';
import { createLogger } from './core/log.ts';
import type { Platform } from './core/platform.ts';
import { HelperClient } from './core/privileged.ts';
import { daemonLoader, daemonNames } from './daemon-loader.ts';
import { examineBoard, runCheck } from './features/doctor/doctor.ts';
import {
  fault,
  type Finding,
  formatReport,
  ok,
  REINSTALL,
  reportOf,
} from './features/doctor/findings.ts';
import type { Patient } from './features/doctor/patient.ts';
import { checkService, serviceGroups } from './features/doctor/service-checks.ts';
import { Network } from './features/network/network.ts';
import { hostPlatform } from './host.ts';
import { findServiceUser, isRunningAs, rerunAs, type ServiceUser } from './service-user.ts';
import { readChosenLayers, resolveKnownSettings, resolveSettings } from './settings/load.ts';
import type { Settings } from './settings/schema.ts';

/** With bad settings, the rest of the board is examined against the defaults. */
async function examineSettings(
  file: string | undefined,
  user: ServiceUser,
): Promise<[Settings, Finding[]]> {
  const fix = 'Mend it, then run: board-agent check && systemctl restart board-agent';
  const faulty = (line: string): Finding => ({ feature: 'settings', ...fault(line, fix) });
  try {
    const layers = readChosenLayers(file);
    const settings = resolveKnownSettings(layers);
    const faults = await checkFiles(layers, settings, user);
    // Unknown keys are reported with the rest of the board.
    if (faults.length + settings.unknownKeys.length > 0) return [settings, faults.map(faulty)];
    return [settings, [{ feature: 'settings', ...ok('The settings are valid.') }]];
  } catch (error) {
    return [resolveSettings([]), messageOf(error).split('\n').map(faulty)];
  }
}

async function examine(platform: Platform, settings: Settings): Promise<Finding[]> {
  const log = createLogger('silent');
  const bus = new Bus(platform.busAddress, log);
  const daemons = await daemonLoader(bus)(...daemonNames);
  const helper = new HelperClient(platform.root);
  // It is never started, which would undo an open change.
  const network = new Network(
    { platform, hub: new EventHub(), helper, log },
    daemons,
    settings.network,
  );
  await bus.start();
  const groups = await serviceGroups({ platform, daemons }).catch((error: unknown) => ({
    gids: [],
    whyGroupsUnknown: messageOf(error),
  }));
  const account = { uid: process.getuid?.() ?? 0, ...groups };
  const patient: Patient = {
    platform,
    bus,
    daemons,
    helper,
    settings,
    account,
    interfaces: () => network.list(),
  };
  const service = bus.uniqueName === null ? [] : runCheck('service', checkService(patient));
  const findings = [...(await service), ...(await examineBoard(patient))];
  bus.stop();
  return findings;
}

/** Prints the report, and returns the exit status. */
export async function doctor(file: string | undefined, json: boolean): Promise<number> {
  const print = (findings: Finding[]): number => {
    const report = reportOf(findings);
    console.log(json ? printableJson(report, 2) : formatReport(report));
    return report.healthy ? 0 : 1;
  };
  const giveUp = (detail: string, fix: string): number =>
    print([{ feature: 'service', ...fault(detail, fix) }]);

  const user = await findServiceUser();
  if (user && isRunningAs(user)) {
    const [settings, findings] = await examineSettings(file, user);
    return print([...findings, ...(await examine(hostPlatform(), settings))]);
  }
  if (process.getuid?.() !== 0) {
    return giveUp('Only root can examine the board as the service user.', 'Run this as root.');
  }
  return user ? rerunAs(user) : giveUp('The user board-agent does not exist.', REINSTALL);
}
