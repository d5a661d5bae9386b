import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { isOneLine } from '../../../../../common/characters.ts';
import { Variant } from '../../../../bus/values.ts';
import { AgentError, hasCode } from '../../../../core/errors.ts';
import { exists, syncTree } from '../../../../core/files.ts';
import { radioFolders } from '../folders.ts';
import { writeSoftBlock, readBlocks } from '../../../../core/rfkill.ts';
import { DeviceState, type ProfileSettings } from './network-manager.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type {
  ConfigTrialRequest,
  Drivers,
  Prepared,
  WifiTrialRequest,
} from '../../trials/driver.ts';
import { settle } from '../../trials/settling.ts';
import { networkNotFound, wrongPassphrase } from '../../wifi/failures.ts';
import { Handshakes } from '../../wifi/handshakes.ts';
import { radioFolder } from '../../wifi/radio.ts';
import { type Credentials, ssidText } from '../../wifi/schemas.ts';
import { activate, FailureReason, IP_CONFIG_STATE } from './activation.ts';
import { readMarks, restored, stateOf, withConfig, withFields, withMarks } from './profile.ts';
import { isEditable, priorityOf, type Profile, Snapshot, ssidOf } from './snapshot.ts';
import { gadgetFile, NetworkManagerTrial, newSaved } from './trial.ts';

const MAX_PRIORITY = 999;

function text(value: string): Variant {
  return new Variant('s', value);
}

/** A profile for this interface alone, which outranks the others that it could use. */
function ownProfile(base: ProfileSettings, link: Link, rivals: Profile[], label: string) {
  const uuid = randomUUID();
  const priority = Math.min(Math.max(0, ...rivals.map(priorityOf)) + 1, MAX_PRIORITY);
  const sections = Object.entries(base).filter(([name]) => name !== 'match');
  const settings = withFields(Object.fromEntries(sections), 'connection', {
    id: text(label),
    uuid: text(uuid),
    type: text(link.type === 'wifi' ? '802-11-wireless' : '802-3-ethernet'),
    'interface-name': text(link.name),
    autoconnect: undefined,
    'autoconnect-priority': new Variant('i', priority),
    'multi-connect': undefined,
  });
  return { uuid, settings };
}

function notActivated(name: string, reason: number): AgentError {
  const cause =
    reason === FailureReason.noLease || reason === FailureReason.timedOut
      ? 'it got no address'
      : `reason ${reason}`;
  return new AgentError('not_applied', `NetworkManager could not bring ${name} up: ${cause}.`);
}

async function prepareConfig(parts: NetworkParts, request: ConfigTrialRequest): Promise<Prepared> {
  const daemon = parts.networkManager;
  const { id, link, from, to, reset } = request;
  const snapshot = await Snapshot.take(daemon);
  const device = snapshot.device(link.name);
  const base = snapshot.profileOf(link);
  const edited = base && isEditable(base, link) ? base : undefined;
  const marks = edited ? readMarks(edited.facts) : {};
  const original = marks.original ?? {
    ...(edited ? stateOf(edited.facts) : { config: from }),
    added: !edited,
  };

  const wired = withFields(base?.settings ?? {}, '802-3-ethernet', { 'mac-address': undefined });
  const target =
    edited ?? ownProfile(wired, link, snapshot.candidatesFor(link), `board-agent ${link.name}`);
  const automatic = withFields(target.settings, 'connection', { autoconnect: undefined });
  const changed = reset ? restored(automatic, original) : withConfig(automatic, to, link);
  const settings = withMarks(changed, { change: id, original: reset ? undefined : original });

  const saved = { ...newSaved(request, snapshot), target: target.uuid };
  if (edited) saved.before = { ...stateOf(edited.facts), marks };
  if (reset && original.added) saved.doomed = [target.uuid];
  if (!device.Managed) saved.gadget = 'adopt';
  else if (link.type === 'gadget' && reset && (await exists(gadgetFile(parts, link.name))))
    saved.gadget = 'release';

  const apply = async (): Promise<void> => {
    await daemon.checkpointCreate(device.path, saved.checkpointSeconds);
    if (edited) await daemon.updateInMemory(edited.path, settings);
    const profile = edited?.path ?? (await daemon.addInMemory(settings));
    if (!device.Managed) await daemon.setManaged(device.path, true);
    const failure = await activate(daemon, { profile, device: device.path }, IP_CONFIG_STATE).catch(
      (error: unknown) => {
        // Without a cable, the profile waits for one.
        if (!link.carrier && hasCode(error, 'operation_failed')) return null;
        throw error;
      },
    );
    if (failure !== null) throw notActivated(link.name, failure);
  };
  return { saved, apply };
}

/** Keeps the other settings of the profile that it replaces, such as addresses and `pmf`. */
function wifiSettings({ ssidHex, security, passphrase, hidden }: Credentials, replaced?: Profile) {
  const carried = Object.entries(replaced?.settings ?? {}).filter(
    ([name]) => name !== '802-11-wireless-security' && name !== '802-1x',
  );
  const settings = withFields(Object.fromEntries(carried), '802-11-wireless', {
    ssid: new Variant('ay', Buffer.from(ssidHex, 'hex')),
    hidden: new Variant('b', hidden),
    security: undefined,
  });
  if (passphrase === null) return settings;
  const method = security === 'wpa3' ? 'sae' : 'wpa-psk';
  const alike = replaced?.facts['802-11-wireless-security']?.['key-mgmt'] === method;
  const fields = {
    ...(alike && replaced.settings['802-11-wireless-security']),
    'key-mgmt': text(method),
    psk: text(passphrase),
    // The profile holds the passphrase from now on, whoever held the old one.
    'psk-flags': undefined,
  };
  return withFields(settings, '802-11-wireless-security', fields);
}

async function prepareWifi(parts: NetworkParts, request: WifiTrialRequest): Promise<Prepared> {
  const daemon = parts.networkManager;
  const { id, link } = request;
  const snapshot = await Snapshot.take(daemon);
  const device = snapshot.device(link.name);
  const hex = request.kind === 'join' ? request.network.ssidHex : request.ssidHex;
  const candidates = snapshot.candidatesFor(link);
  const namesakes = candidates.filter((profile) => ssidOf(profile) === hex);
  const saved = { ...newSaved(request, snapshot), doomed: namesakes.map(({ uuid }) => uuid) };
  const begin = (): Promise<void> => daemon.checkpointCreate(device.path, saved.checkpointSeconds);

  if (request.kind === 'forget') {
    const apply = async (): Promise<void> => {
      await begin();
      if (saved.doomed.includes(saved.previous ?? ''))
        await daemon.deactivateConnection(device.ActiveConnection);
    };
    return { saved, apply };
  }

  const { network } = request;
  const [replaced] = namesakes;
  const label =
    replaced?.facts.connection.id ??
    Array.from(ssidText(hex), (one) => (isOneLine(one) ? one : '?')).join('');
  const { uuid, settings } = ownProfile(wifiSettings(network, replaced), link, candidates, label);
  const marks = { ...(replaced && readMarks(replaced.facts)), change: id };
  const apply = async (): Promise<void> => {
    await begin();
    const profile = await daemon.addInMemory(withMarks(settings, marks));
    await Handshakes.during(parts.supplicant, link.name, network, async (handshakes) => {
      const paths = { profile, device: device.path };
      const failure = await activate(daemon, paths, DeviceState.activated, handshakes);
      if (failure === null) return;
      // It has joined, so a broken handshake was one that our activation interrupted.
      if (failure === FailureReason.noLease) throw notActivated(link.name, failure);
      if (failure === FailureReason.noSecrets || (await handshakes.passphraseRefused())) {
        throw wrongPassphrase(network);
      }
      if (failure === FailureReason.ssidNotFound) throw networkNotFound(network);
      throw notActivated(link.name, failure);
    });
  };
  return { saved: { ...saved, target: uuid }, apply };
}

export function networkManagerDrivers(parts: NetworkParts): Drivers {
  const { networkManager: daemon, platform } = parts;
  const resume = (saved: unknown) => new NetworkManagerTrial(parts, saved);
  return {
    routesEveryGateway: true,
    config: { prepare: (request) => prepareConfig(parts, request), resume },
    wifi: { prepare: (request) => prepareWifi(parts, request), resume },
    switchRadio: async (name, enabled) => {
      await daemon.setWirelessEnabled(enabled);
      const radio = radioFolder(platform.root, name);
      if (enabled && (await readBlocks(radio))?.soft) await writeSoftBlock(radio, false);
      // While a hardware switch holds the radio off, the stored state is all there is to change.
      if ((await readBlocks(radio))?.hard === false) {
        const lacks = async (): Promise<string | undefined> => {
          const usable = (await Snapshot.take(daemon)).device(name).State > DeviceState.unavailable;
          return usable === enabled ? undefined : `the radio is still ${enabled ? 'off' : 'on'}`;
        };
        await settle(lacks, (wake) => daemon.onDeviceState(wake));
      }
      await syncTree(join(platform.root, radioFolders.networkmanager));
    },
  };
}
