import { createParts } from './agent.ts';
import { checkFiles } from './check-command.ts';
import { printableJson } from '../common/characters.ts';
import { messageOf } from '../common/errors.ts';
import { createLogger } from './core/log.ts';
import { type Finding, formatReport, reportOf } from './features/doctor/report.ts';
import { definitions, doctorFeature } from './features.ts';
import { hostPlatform } from './host.ts';
import { fault, ok, REINSTALL } from './registry/checks.ts';
import { Registry } from './registry/registry.ts';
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

async function examineBoard(settings: Settings): Promise<Finding[]> {
  const parts = createParts(settings, hostPlatform(), createLogger('silent'));
  // They are never started, which would undo an open trial.
  const features = new Registry(definitions, parts, () => []);
  await features.load();
  await parts.bus.start();
  const findings = await features.portOf(doctorFeature).examineFromCommand();
  parts.bus.stop();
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
    return print([...findings, ...(await examineBoard(settings))]);
  }
  if (process.getuid?.() !== 0) {
    return giveUp('Only root can examine the board as the service user.', 'Run this as root.');
  }
  return user ? rerunAs(user) : giveUp('The user board-agent does not exist.', REINSTALL);
}
