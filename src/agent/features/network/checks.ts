import { join } from 'node:path';
import { hasCode, nullOn } from '../../core/errors.ts';
import { listFolder } from '../../core/files.ts';
import { NEWER_FILE_FIX } from '../../core/newer-files.ts';
import { HELPER_STATE_FOLDER } from '../../core/privileged.ts';
import {
  absent,
  fault,
  install,
  isInstalled,
  isMasked,
  type Note,
  ok,
  REINSTALL,
  startUnit,
  warning,
} from '../../registry/checks.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import type { NetworkDaemons } from './backends/daemons.ts';
import { networkFolders, radioFolders } from './backends/folders.ts';
import type { Interfaces } from './interfaces/interfaces.ts';
import type { NetworkInterface } from './interfaces/schemas.ts';
import { checkHelperState } from './privileged.ts';
import type { NetworkSettings } from './settings.ts';

interface NetworkCheckContext {
  daemons: NetworkDaemons;
  settings: NetworkSettings;
  interfaces: Interfaces;
}

const BUS_POLICY = '/usr/share/dbus-1/system.d/board-agent.conf';

function managersOf({ daemons }: NetworkCheckContext) {
  return [
    { name: 'networkd', unit: 'systemd-networkd.service', daemon: daemons.network1 },
    { name: 'networkmanager', unit: 'NetworkManager.service', daemon: daemons.networkManager },
    { name: 'connman', unit: 'connman.service', daemon: daemons.connman },
  ].map((manager) => ({ ...manager, label: manager.daemon.options.label }));
}

async function checkBusPolicy(label: string, read: Promise<unknown>): Promise<Note[]> {
  if ((await read.then(() => true).catch(nullOn('agent_not_authorized'))) !== null) return [];
  const fix = `It needs ${BUS_POLICY}. ${REINSTALL} Then run: systemctl reload dbus`;
  return [fault(`The bus does not let the agent read ${label}.`, fix)];
}

async function explainNoManager(context: NetworkCheckContext): Promise<Note> {
  const { backend } = context.settings;
  const allowed = managersOf(context).filter(({ name }) => ['auto', name].includes(backend));
  const detail =
    backend === 'auto'
      ? 'No network manager is running.'
      : `network.backend is "${backend}", which is not running.`;
  for (const { unit } of allowed) {
    if (await isInstalled(context.daemons.systemd1, unit)) return fault(detail, startUnit(unit));
  }
  const options = allowed.map(({ name }) => name).join('" or "');
  return fault(
    detail,
    `${install(options, 'systemd, network-manager or connman')} An image has one of them only.`,
  );
}

/** A link without a manager has the error of a manager that could not be read at all. */
function checkSettingsRead(interfaces: NetworkInterface[], units: string[]): Note[] {
  const journal = `journalctl -b ${units.map((unit) => `-u ${unit}`).join(' ')}`;
  const notes = new Map<string, Note>();
  for (const { name, backend, configError } of interfaces) {
    if (configError === null) continue;
    const own = `Until that is mended, ${name} cannot be changed through the agent; the other interfaces can. See also: ${journal} -u board-agent-helper`;
    const all = `Until that is mended, no interface can be changed. See: ${journal}`;
    notes.set(configError, backend ? warning(configError, own) : fault(configError, all));
  }
  return [...notes.values()];
}

export async function checkNetwork(context: NetworkCheckContext): Promise<Note[]> {
  const { connman } = context.daemons;
  const running = managersOf(context).filter(({ daemon }) => daemon.running);
  if (!running.some(({ name }) => ['auto', name].includes(context.settings.backend))) {
    return [await explainNoManager(context)];
  }
  const notes = connman.running ? await checkBusPolicy('ConnMan', connman.getServices()) : [];
  const interfaces = await context.interfaces.list();
  const units = running.map(({ unit }) => unit);
  // A refusal by the bus has been explained already.
  if (notes.length === 0) notes.push(...checkSettingsRead(interfaces, units));
  const labels = running.map(({ label }) => label).join(' and ');
  const contested = interfaces.filter(({ claimedBy }) => claimedBy.length > 1);
  const keepOne = `Keep one. Disable the other, or mark the interface unmanaged in it: systemctl disable --now ${units.join(' or ')}`;
  for (const { name, claimedBy } of contested) {
    notes.push(
      fault(`Two network managers have ${name} at once: ${claimedBy.join(' and ')}.`, keepOne),
    );
  }
  if (running.length > 1 && contested.length === 0) {
    notes.push(warning(`${labels} run at once, and may both take the next interface.`, keepOne));
  }
  if (notes.length > 0) return notes;
  const names = interfaces.filter(({ backend }) => backend !== null).map(({ name }) => name);
  if (names.length > 0) return [ok(`${labels} has ${names.join(', ')}.`)];
  const fix = 'Each one has a notConfigurableReason in /v1/network/interfaces.';
  return [warning(`${labels} manages no interface.`, fix)];
}

export async function checkWifi(context: NetworkCheckContext): Promise<Note[]> {
  const { supplicant } = context.daemons;
  const radio = (await context.interfaces.list()).find(({ type }) => type === 'wifi');
  if (!radio) {
    const fix =
      "If it has a radio, install its driver and firmware, and see yocto-layer's kernel options.";
    return [absent('The board has no Wi-Fi interface.', fix)];
  }
  if (supplicant.running) {
    const notes = await checkBusPolicy('wpa_supplicant', supplicant.getInterface(radio.name));
    if (notes.length > 0) return notes;
  } else if (await isMasked(context.daemons.systemd1, 'wpa_supplicant.service')) {
    return [
      fault(`${radio.name} needs wpa_supplicant, which is masked.`, startUnit('wpa_supplicant')),
    ];
  } else if (!(await isInstalled(context.daemons.systemd1, 'wpa_supplicant.service'))) {
    return [warning(`${radio.name} needs wpa_supplicant.`, install('wifi', 'wpasupplicant'))];
  }
  return [ok(`wpa_supplicant is there for ${radio.name}.`)];
}

/** Only root can read these, so the helper is asked, if it has any. */
export async function checkNewerHelperFiles({ platform, helper }: FeatureContext): Promise<Note[]> {
  const names = await listFolder(join(platform.root, HELPER_STATE_FOLDER));
  if (!names.some((name) => name.endsWith('.json'))) return [];
  try {
    await helper.run(checkHelperState, {});
    return [];
  } catch (error) {
    // A helper that cannot be reached has a check of its own.
    if (hasCode(error, 'agent_not_authorized')) return [];
    if (!hasCode(error, 'newer_format')) throw error;
    const detail = error.message.replace(NEWER_FILE_FIX, 'Every network change fails.');
    return [fault(detail, NEWER_FILE_FIX)];
  }
}

export async function neededFolders(
  context: NetworkCheckContext,
  root: string,
): Promise<[string, string][]> {
  const { network1, networkManager, connman } = context.daemons;
  const hasRadio = (await context.interfaces.list()).some(({ type }) => type === 'wifi');
  const places: [needed: boolean, folder: string, what: string][] = [
    [network1.running, await networkFolders.networkd(), 'network settings'],
    [networkManager.running, await networkFolders.networkmanager(root), 'network settings'],
    [connman.running, await networkFolders.connman(), 'network settings'],
    [network1.running && hasRadio, '/etc/wpa_supplicant/board-agent', 'Wi-Fi networks'],
    [network1.running && hasRadio, radioFolders.networkd, "the radio's switch"],
    [networkManager.running && hasRadio, radioFolders.networkmanager, "the radio's switch"],
    [connman.running || hasRadio, HELPER_STATE_FOLDER, 'how to undo a network change'],
  ];
  return places.filter(([needed]) => needed).map(([, folder, what]) => [folder, what]);
}
