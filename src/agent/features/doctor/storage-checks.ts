import { join } from 'node:path';
import { listKeptAside } from '../../core/damaged-files.ts';
import { readSpace } from '../../core/kernel-readings.ts';
import { HELPER_STATE_FOLDER } from '../../core/privileged.ts';
import { describeStorage, stateFolderOf, storageOf } from '../../core/storage.ts';
import { fault, type Note, ok, warning } from '../../registry/checks.ts';
import type { FeatureContext } from '../../registry/feature.ts';

const LOW_SPACE_BYTES = 1024 * 1024;
const DATA_PARTITION =
  'Give the board a data partition: PACKAGECONFIG "data-partition", or install.sh --data-partition DIR. If it has one, see: systemctl status board-agent-data';

async function neededFolders({ platform, features }: FeatureContext): Promise<[string, string][]> {
  const needed = await Promise.all(features.all.map(async ({ feature }) => feature?.folders?.()));
  const own = "tokens, the audit and the board's certificate";
  return [[stateFolderOf(platform), own], ...needed.flatMap((folders) => folders ?? [])];
}

async function damagedFiles({ platform }: FeatureContext): Promise<Note[]> {
  const runtimeFolder = join('/', platform.runtimeFolder.slice(platform.root.length));
  const notes: Note[] = [];
  for (const folder of [stateFolderOf(platform), HELPER_STATE_FOLDER, runtimeFolder]) {
    for (const name of await listKeptAside(join(platform.root, folder))) {
      notes.push(
        warning(
          `A damaged file was kept aside as ${join(folder, name)}. What it held is not in force.`,
          'Remove it, or mend it and rename it back while the agent is stopped. For the cause, see: journalctl -u "board-agent*" | grep damaged',
        ),
      );
    }
  }
  return notes;
}

export async function checkStorage(context: FeatureContext): Promise<Note[]> {
  const { root, stateFolder } = context.platform;
  const notes = await damagedFiles(context);
  for (const [folder, what] of await neededFolders(context)) {
    const storage = await storageOf(root, folder);
    if (storage === 'durable') continue;
    notes.push(
      fault(`The board cannot store ${what}: ${describeStorage(folder, storage)}.`, DATA_PARTITION),
    );
  }
  const etc = await storageOf(root, '/etc');
  if (etc !== 'durable') {
    notes.push(
      warning(
        `The host name, the time zone and which units are enabled stay as in the image: ${describeStorage('/etc', etc)}.`,
        'If they have to change in the field, Yocto has "overlayfs-etc" for IMAGE_FEATURES.',
      ),
    );
  }
  const space = await readSpace(stateFolder);
  if (space && space.availableBytes < LOW_SPACE_BYTES) {
    const detail = `The disk that holds ${stateFolderOf(context.platform)} is full.`;
    notes.push(fault(detail, 'Free some space. For logs, run: journalctl --vacuum-size=10M'));
  }
  return notes.length > 0 ? notes : [ok('Whatever the API sets can be stored.')];
}
