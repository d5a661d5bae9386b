import { nullOn } from '../../core/errors.ts';
import { absent, fault, install, type Note, ok, REINSTALL, warning } from './findings.ts';
import {
  type Check,
  type InterfaceFacts,
  isInstalled,
  isMasked,
  type Patient,
  startUnit,
} from './patient.ts';

const BUS_POLICY = '/usr/share/dbus-1/system.d/board-agent.conf';

function managersOf({ daemons }: Patient) {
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

async function explainNoManager(patient: Patient): Promise<Note> {
  const { backend } = patient.settings.network;
  const allowed = managersOf(patient).filter(({ name }) => ['auto', name].includes(backend));
  const detail =
    backend === 'auto'
      ? 'No network manager is running.'
      : `network.backend is "${backend}", which is not running.`;
  for (const { unit } of allowed) {
    if (await isInstalled(patient, unit)) return fault(detail, startUnit(unit));
  }
  const options = allowed.map(({ name }) => name).join('" or "');
  return fault(
    detail,
    `${install(options, 'systemd, network-manager or connman')} An image has one of them only.`,
  );
}

/** A link without a manager has the error of a manager that could not be read at all. */
function checkSettingsRead(interfaces: InterfaceFacts[], units: string[]): Note[] {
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

export const checkNetwork: Check = async (patient) => {
  const { connman } = patient.daemons;
  const running = managersOf(patient).filter(({ daemon }) => daemon.running);
  if (!running.some(({ name }) => ['auto', name].includes(patient.settings.network.backend))) {
    return [await explainNoManager(patient)];
  }
  const notes = connman.running ? await checkBusPolicy('ConnMan', connman.getServices()) : [];
  const interfaces = await patient.interfaces();
  // A refusal by the bus has been explained already.
  if (notes.length === 0)
    notes.push(
      ...checkSettingsRead(
        interfaces,
        running.map(({ unit }) => unit),
      ),
    );
  const labels = running.map(({ label }) => label).join(' and ');
  const contested = interfaces.filter(({ claimedBy }) => claimedBy.length > 1);
  const keepOne = `Keep one. Disable the other, or mark the interface unmanaged in it: systemctl disable --now ${running.map(({ unit }) => unit).join(' or ')}`;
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
  return [
    warning(
      `${labels} manages no interface.`,
      'Each one has a notConfigurableReason in /v1/network/interfaces.',
    ),
  ];
};

export const checkWifi: Check = async (patient) => {
  const { supplicant } = patient.daemons;
  const radio = (await patient.interfaces()).find(({ type }) => type === 'wifi');
  if (!radio) {
    const fix =
      "If it has a radio, install its driver and firmware, and see yocto-layer's kernel options.";
    return [absent('The board has no Wi-Fi interface.', fix)];
  }
  if (supplicant.running) {
    const notes = await checkBusPolicy('wpa_supplicant', supplicant.getInterface(radio.name));
    if (notes.length > 0) return notes;
  } else if (await isMasked(patient, 'wpa_supplicant.service')) {
    return [
      fault(`${radio.name} needs wpa_supplicant, which is masked.`, startUnit('wpa_supplicant')),
    ];
  } else if (!(await isInstalled(patient, 'wpa_supplicant.service'))) {
    return [warning(`${radio.name} needs wpa_supplicant.`, install('wifi', 'wpasupplicant'))];
  }
  return [ok(`wpa_supplicant is there for ${radio.name}.`)];
};

export const checkAnnouncement: Check = async (patient) => {
  const { https, mdns } = patient.settings;
  if (!https.listen || !mdns.announce) return [];
  if (patient.daemons.avahi.running) return [ok('Avahi is running.')];
  const installed = await isInstalled(patient, 'avahi-daemon.service');
  const fix = installed ? startUnit('avahi-daemon') : install('mdns', 'avahi-daemon');
  return [absent('Avahi is not running, so "boardctl discover" will not find the board.', fix)];
};
