import { lstat, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, nullOn } from '../../core/errors.ts';
import { exists, isMissing } from '../../core/files.ts';
import { findNtpClients } from '../time/ntp-clients.ts';
import { fault, type Note, ok, REINSTALL, warning } from './findings.ts';
import { type Check, isInstalled, isMasked, isReachable, type Patient } from './patient.ts';

const POLKIT_FILES = [
  '/usr/share/polkit-1/rules.d/10-board-agent.rules',
  '/usr/share/polkit-1/actions/board-agent.policy',
];
const WITH_POLKIT = `Yocto: add "polkit" to DISTRO_FEATURES and to board-agent's PACKAGECONFIG`;
const WITHOUT_POLKIT =
  'Or do without polkit: PACKAGECONFIG "root-profile", or install.sh --root-profile.';
const EARLIEST_BELIEVABLE_YEAR = 2026;

function systemdPart(name: string): string {
  return `Yocto: add "${name}" to systemd's PACKAGECONFIG. If it is masked, run: systemctl unmask systemd-${name}`;
}

export const checkPermissions: Check = async (patient) => {
  const { polkit1, login1 } = patient.daemons;
  if (patient.account.uid === 0) return [ok('The service runs as root, and needs no polkit.')];
  const loss = 'so the agent may not control power, units, the time or the host name';
  if (!(await isReachable(polkit1))) {
    const cure = (await isInstalled(patient, 'polkit.service'))
      ? 'Run: systemctl unmask polkit; systemctl start polkit.'
      : `${WITH_POLKIT}. Debian: install polkitd.`;
    return [fault(`polkit is not running, ${loss}.`, `${cure} ${WITHOUT_POLKIT}`)];
  }
  if ((await polkit1.assertAuthorized().catch(nullOn('agent_not_authorized'))) === null) {
    const fix = `It needs ${POLKIT_FILES.join(' and ')}, and a polkit with JavaScript rules (0.106 or later). ${REINSTALL}`;
    return [fault(`The agent's polkit rules are not in force, ${loss}.`, fix)];
  }
  // Without polkit support, systemd's daemons refuse even the question.
  const heeded = await login1.can('Reboot').then(
    () => true,
    (error: unknown) => !hasCode(error, 'agent_not_authorized'),
  );
  if (heeded) return [ok("polkit has the agent's rules.")];
  return [fault(`systemd was built without polkit, ${loss}.`, `${WITH_POLKIT}. ${WITHOUT_POLKIT}`)];
};

export const checkHelper: Check = async ({ helper }) => {
  const reachable = await helper.assertReachable().catch(nullOn('agent_not_authorized'));
  if (reachable !== null) return [ok("The root helper's socket is there.")];
  return [
    fault(
      'The root helper cannot be reached. Units, network changes and NTP servers need it.',
      'Run: systemctl unmask board-agent-helper.socket; systemctl restart board-agent-helper.socket',
    ),
  ];
};

export const checkSystem: Check = async ({ daemons }) =>
  (await isReachable(daemons.hostname1))
    ? [ok('systemd-hostnamed answers.')]
    : [
        fault(
          'systemd-hostnamed is missing, so the host name cannot be set.',
          systemdPart('hostnamed'),
        ),
      ];

export const checkPower: Check = async ({ daemons }) => {
  if (await isReachable(daemons.login1)) return [ok('systemd-logind answers.')];
  const detail =
    "systemd-logind is missing. Shutdowns go through systemd's targets, and know no inhibitors.";
  return [warning(detail, systemdPart('logind'))];
};

export const checkUnits: Check = async (patient) => {
  const { manage } = patient.settings.units;
  await patient.daemons.systemd1.ping();
  const notes: Note[] = [];
  for (const name of manage) {
    if (await isMasked(patient, name)) {
      notes.push(
        warning(`${name} is in units.manage, but is masked.`, `Run: systemctl unmask ${name}`),
      );
    }
    if (await isInstalled(patient, name)) continue;
    const fix = 'Install its package, or correct the name in the settings.';
    notes.push(fault(`${name} is in units.manage, but is not installed.`, fix));
  }
  if (notes.length > 0) return notes;
  return [ok(`The API may control ${manage.join(', ') || 'no unit; units.manage is empty'}.`)];
};

async function hasZones({ daemons, platform }: Patient): Promise<boolean> {
  for (const zone of await daemons.timedate1.listTimezones()) {
    const file = join(platform.root, '/usr/share/zoneinfo', zone);
    if (zone !== 'UTC' && (await exists(file))) return true;
  }
  return false;
}

export const checkTime: Check = async (patient) => {
  const { timedate1 } = patient.daemons;
  if (!(await isReachable(timedate1))) {
    return [
      fault(
        'systemd-timedated is missing, so the time cannot be read or set.',
        systemdPart('timedated'),
      ),
    ];
  }
  const { CanNTP, NTP, TimeUSec } = await timedate1.properties();
  const clients = await findNtpClients(patient.platform.root, patient.daemons.systemd1);
  const notes: Note[] = [];
  if (!CanNTP && clients.chosen === null) {
    const fix = `Yocto: add "timesyncd" to systemd's PACKAGECONFIG. Debian: install systemd-timesyncd.`;
    notes.push(warning('No NTP client is installed.', fix));
  }
  if (!(await hasZones(patient))) {
    const fix = 'Install tzdata. Yocto also splits it: tzdata-core, tzdata-europe and so on.';
    notes.push(warning('No time zone but UTC is installed.', fix));
  }
  const localtime = join(patient.platform.root, '/etc/localtime');
  if (
    (await lstat(localtime).catch(() => null)) &&
    (await stat(localtime).then(() => false, isMissing))
  ) {
    const detail = '/etc/localtime leads to no file, so programs use UTC.';
    notes.push(warning(detail, 'Run: boardctl time set-zone ZONE'));
  }
  const year = new Date(Number(TimeUSec / 1000n)).getUTCFullYear();
  if (year < EARLIEST_BELIEVABLE_YEAR) {
    const byNtp =
      NTP || clients.running.length > 0
        ? 'give the board an NTP server that it can reach'
        : 'switch NTP on';
    const fix = `Set the time through the API, or ${byNtp}.`;
    notes.push(warning(`The clock says that it is ${year}.`, fix));
  }
  return notes.length > 0 ? notes : [ok('systemd-timedated answers.')];
};
