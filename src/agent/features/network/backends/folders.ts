import { basename, join } from 'node:path';
import { listFolder, readValue } from '../../../core/files.ts';
import { parseSections, valuesOf } from '../../../core/systemd-config.ts';

const MAIN_FILE = '/etc/NetworkManager/NetworkManager.conf';

/** Read-only images often point NetworkManager at their data partition. */
async function keyfileFolder(root: string): Promise<string> {
  const dropIns = async (folder: string): Promise<string[]> => {
    const names = await listFolder(join(root, folder)).catch(() => []);
    return names.filter((name) => name.endsWith('.conf')).map((name) => join(folder, name));
  };
  const files = [
    ...(await dropIns('/usr/lib/NetworkManager/conf.d')),
    ...(await dropIns('/run/NetworkManager/conf.d')),
    MAIN_FILE,
    ...(await dropIns('/etc/NetworkManager/conf.d')),
  ];
  // A drop-in hides those of its name in the folders before it.
  const isHidden = (file: string, at: number): boolean =>
    file !== MAIN_FILE &&
    files.slice(at + 1).some((later) => later !== MAIN_FILE && basename(later) === basename(file));
  const inForce = files.filter((file, at) => !isHidden(file, at));
  const texts = await Promise.all(inForce.map((file) => readValue(join(root, file))));
  const sections = texts.flatMap((text) => parseSections(text ?? ''));
  const chosen = valuesOf(sections, 'keyfile', 'path').at(-1) ?? '';
  return chosen.startsWith('/') ? chosen : '/etc/NetworkManager/system-connections';
}

/** Where each network manager stores an interface's settings. */
export const networkFolders = {
  networkd: (): Promise<string> => Promise.resolve('/etc/systemd/network'),
  networkmanager: keyfileFolder,
  connman: (): Promise<string> => Promise.resolve('/var/lib/connman'),
};

/** Where a Wi-Fi radio's switch is stored under each. */
export const radioFolders = {
  networkd: '/var/lib/systemd/rfkill',
  networkmanager: '/var/lib/NetworkManager',
  connman: '/var/lib/connman',
};
