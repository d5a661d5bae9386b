import type { Polkit1 } from '../../bus/polkit1.ts';
import { nullOn } from '../../core/errors.ts';
import {
  type CheckContext,
  fault,
  isInstalled,
  isReachable,
  type Note,
  ok,
  REINSTALL,
} from '../../registry/checks.ts';
import type { FeatureContext } from '../../registry/feature.ts';

const POLKIT_FILES = [
  '/usr/share/polkit-1/rules.d/10-board-agent.rules',
  '/usr/share/polkit-1/actions/board-agent.policy',
];
const WITH_POLKIT = `Yocto: add "polkit" to DISTRO_FEATURES and to board-agent's PACKAGECONFIG`;
const WITHOUT_POLKIT =
  'Or do without polkit: PACKAGECONFIG "root-profile", or install.sh --root-profile.';

export async function checkPermissions(
  { systemd1, account }: CheckContext,
  polkit1: Polkit1,
  systemdUsesPolkit: () => Promise<boolean>,
): Promise<Note[]> {
  if (account.uid === 0) return [ok('The service runs as root, and needs no polkit.')];
  const loss = 'so the agent may not control power, units, the time or the host name';
  if (!(await isReachable(polkit1))) {
    const cure = (await isInstalled(systemd1, 'polkit.service'))
      ? 'Run: systemctl unmask polkit; systemctl start polkit.'
      : `${WITH_POLKIT}. Debian: install polkitd.`;
    return [fault(`polkit is not running, ${loss}.`, `${cure} ${WITHOUT_POLKIT}`)];
  }
  if ((await polkit1.assertAuthorized().catch(nullOn('agent_not_authorized'))) === null) {
    const fix = `It needs ${POLKIT_FILES.join(' and ')}, and a polkit with JavaScript rules (0.106 or later). ${REINSTALL}`;
    return [fault(`The agent's polkit rules are not in force, ${loss}.`, fix)];
  }
  if (await systemdUsesPolkit()) return [ok("polkit has the agent's rules.")];
  return [fault(`systemd was built without polkit, ${loss}.`, `${WITH_POLKIT}. ${WITHOUT_POLKIT}`)];
}

export async function checkHelper({ helper }: FeatureContext): Promise<Note[]> {
  const reachable = await helper.assertReachable().catch(nullOn('agent_not_authorized'));
  if (reachable !== null) return [ok("The root helper's socket is there.")];
  return [
    fault(
      'The root helper cannot be reached. Units, network changes and NTP servers need it.',
      'Run: systemctl unmask board-agent-helper.socket; systemctl restart board-agent-helper.socket',
    ),
  ];
}
