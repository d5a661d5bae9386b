import { join } from 'node:path';
import { exists, readValue } from '../../core/files.ts';
import { words } from '../../../common/text.ts';
import {
  type Check,
  type CheckContext,
  fault,
  type Note,
  ok,
  REINSTALL,
  startUnit,
  warning,
} from '../../registry/checks.ts';

const SERVICE = 'board-agent.service';
const PROGRAM_FOLDERS = ['/usr/local/bin', '/usr/bin', '/bin'];

/** What the service runs, and the package that has it. */
const programs = {
  node: 'nodejs',
  'systemd-notify': 'systemd',
  journalctl: 'systemd',
};

async function readGroups(root: string) {
  const lines = ((await readValue(join(root, '/etc/group'))) ?? '').split('\n');
  return lines.map((line) => {
    const [name = '', , gid = '', members = ''] = line.split(':');
    return { name, gid: Number(gid), members: words(members.replaceAll(',', ' ')) };
  });
}

/** The groups that the service has when systemd starts it, and those that it names in vain. */
export async function serviceGroups({ platform, systemd1 }: Omit<CheckContext, 'account'>) {
  const groups = await readGroups(platform.root);
  const { User, Group, SupplementaryGroups } = await systemd1.serviceAccount(SERVICE);
  const named = [Group, ...SupplementaryGroups].filter((name) => name !== '');
  const held = groups.filter(({ name, members }) => named.includes(name) || members.includes(User));
  return {
    gids: held.map(({ gid }) => gid),
    missing: named.filter((wanted) => !held.some(({ name }) => name === wanted)),
  };
}

async function checkPrograms(root: string): Promise<Note[]> {
  const notes: Note[] = [];
  for (const [program, source] of Object.entries(programs)) {
    const found = await Promise.all(
      PROGRAM_FOLDERS.map((folder) => exists(join(root, folder, program))),
    );
    if (found.includes(true)) continue;
    notes.push(fault(`${program} is not in ${PROGRAM_FOLDERS.join(', ')}.`, `Install ${source}.`));
  }
  return notes;
}

/** Only the command runs this: an agent that answers has shown all of it. */
export const checkService: Check = async (context) => {
  const { LoadState, ActiveState, SubState, UnitFileState } = await context.systemd1.unit(SERVICE);
  if (LoadState === 'not-found') return [fault(`${SERVICE} is not installed.`, REINSTALL)];
  const notes = await checkPrograms(context.platform.root);
  for (const group of (await serviceGroups(context)).missing) {
    const detail = `The group ${group} does not exist, so the service cannot start.`;
    notes.push(fault(detail, `Run: groupadd --system ${group}`));
  }
  if (ActiveState !== 'active') {
    notes.push(fault(`${SERVICE} is ${ActiveState} (${SubState}).`, startUnit('board-agent')));
  } else if (UnitFileState !== 'enabled') {
    notes.push(warning(`${SERVICE} will not start at boot.`, 'Run: systemctl enable board-agent'));
  }
  return notes.length > 0 ? notes : [ok(`${SERVICE} is running.`)];
};
