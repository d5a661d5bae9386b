import { join } from 'node:path';
import { listKeptAside } from '../../core/damaged-files.ts';
import { readSpace } from '../../core/kernel-readings.ts';
import { networkFolders, radioFolders } from '../network/folders.ts';
import { describeStorage, stateFolderOf, storageOf } from '../../core/storage.ts';
import { fault, type Note, ok, warning } from './findings.ts';
import type { Check, Patient } from './patient.ts';

const LOW_SPACE_BYTES = 1024 * 1024;
const DATA_PARTITION =
  'Give the board a data partition: PACKAGECONFIG "data-partition", or install.sh --data-partition DIR. If it has one, see: systemctl status board-agent-data';

async function neededFolders(patient: Patient): Promise<[string, string][]> {
  const { platform, daemons } = patient;
  const hasRadio = (await patient.interfaces()).some(({ type }) => type === 'wifi');
  const { root } = platform;
  const places: [needed: boolean, folder: string, what: string][] = [
    [true, stateFolderOf(platform), "tokens, the audit and the board's certificate"],
    [true, '/etc/systemd/timesyncd.conf.d', 'NTP servers'],
    [daemons.network1.running, await networkFolders.networkd(), 'network settings'],
    [daemons.networkManager.running, await networkFolders.networkmanager(root), 'network settings'],
    [daemons.connman.running, await networkFolders.connman(), 'network settings'],
    [daemons.network1.running && hasRadio, '/etc/wpa_supplicant/board-agent', 'Wi-Fi networks'],
    [daemons.network1.running && hasRadio, radioFolders.networkd, "the radio's switch"],
    [daemons.networkManager.running && hasRadio, radioFolders.networkmanager, "the radio's switch"],
    [
      daemons.connman.running || hasRadio,
      '/var/lib/board-agent-helper',
      'how to undo a network change',
    ],
    [daemons.bluez.running, '/var/lib/bluetooth', 'Bluetooth pairings'],
  ];
  return places.filter(([needed]) => needed).map(([, folder, what]) => [folder, what]);
}

async function damagedFiles({ platform }: Patient): Promise<Note[]> {
  const runtimeFolder = join('/', platform.runtimeFolder.slice(platform.root.length));
  const notes: Note[] = [];
  for (const folder of [stateFolderOf(platform), '/var/lib/board-agent-helper', runtimeFolder]) {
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

export const checkStorage: Check = async (patient) => {
  const { root, stateFolder } = patient.platform;
  const notes = await damagedFiles(patient);
  for (const [folder, what] of await neededFolders(patient)) {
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
    const detail = `The disk that holds ${stateFolderOf(patient.platform)} is full.`;
    notes.push(fault(detail, 'Free some space. For logs, run: journalctl --vacuum-size=10M'));
  }
  return notes.length > 0 ? notes : [ok('Whatever the API sets can be stored.')];
};
