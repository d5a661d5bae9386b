import { AgentError, type FieldErrors, invalidRequest } from '../../../core/errors.ts';
import { HELPER_STATE_FOLDER } from '../../../core/privileged.ts';
import { assertStorable } from '../../../core/storage.ts';
import { families, isIpv6LinkLocal, withoutPrefix } from '../interfaces/addresses.ts';
import {
  emptyConfig,
  firstWifiConfig,
  type InterfaceConfig,
  resolveConfig,
  staticAddresses,
} from '../interfaces/config.ts';
import {
  changeable,
  describeInterface,
  findInterface,
  type Interfaces,
  type ManagedLink,
  type InspectedLink,
} from '../interfaces/interfaces.ts';
import type { Action } from './action.ts';
import type { Warning } from '../backends/warnings.ts';
import { networkFolders, radioFolders } from '../backends/folders.ts';
import { assertRadioOn, assertWifi } from '../wifi/radio.ts';

export interface CheckedAction extends ManagedLink {
  /** For the actions that change address settings. */
  configs: { from: InterfaceConfig; to: InterfaceConfig } | null;
  sideEffects: Warning[];
}

function assertAddressesFree(
  from: InterfaceConfig,
  to: InterfaceConfig,
  others: InspectedLink[],
): void {
  const holderOf = (address: string): string | undefined =>
    others.map(describeInterface).find(({ addresses, config }) => {
      const held = [...addresses, ...(config ? staticAddresses(config) : [])];
      return held.map(withoutPrefix).includes(address);
    })?.name;
  const errors: FieldErrors = {};
  for (const family of families) {
    to[family].addresses.forEach((cidr, index) => {
      if (isIpv6LinkLocal(cidr) || from[family].addresses.includes(cidr)) return;
      const address = withoutPrefix(cidr);
      const holder = holderOf(address);
      if (holder) errors[`${family}.addresses[${index}]`] = `${address} is held by ${holder}`;
    });
  }
  if (Object.keys(errors).length > 0) throw invalidRequest(errors);
}

function assertNoRouteLost(sideEffects: Warning[]): void {
  const lost = sideEffects.filter(({ code }) => code === 'route_lost').map(({ detail }) => detail);
  if (lost.length === 0) return;
  throw new AgentError('routes_lost', `${lost.join(' ')} To go ahead, send "dropRoutes": true.`);
}

async function checkWifiAction(
  root: string,
  inspectedLinks: InspectedLink[],
  target: ManagedLink,
  action: Action,
) {
  const { link, backend } = target;
  assertWifi(link);
  if (action.kind === 'join') {
    await assertRadioOn(root, target);
    if (action.network.security === 'wpa3' && !backend.wifi.canInsistOnWpa3) {
      const detail = `${backend.daemon.options.label} cannot insist on WPA3. Leave security out; it uses WPA3 where that is offered.`;
      throw new AgentError('unsupported', detail);
    }
  }
  if (action.kind === 'radio-off' && backend.wifi.switchesAllRadios) {
    const protectedRadio = inspectedLinks.find(
      (other) => other.link.type === 'wifi' && other.refusal?.code === 'forbidden',
    );
    if (protectedRadio) {
      const detail = `This would also switch off ${protectedRadio.link.name}, which is protected.`;
      throw new AgentError('forbidden', detail);
    }
  }
  if (action.kind === 'forget') {
    const saved = await backend.wifi.saved(link);
    if (!saved.some(({ id }) => id === action.ssidHex)) {
      throw new AgentError('not_found', `${link.name} has no saved network ${action.ssidHex}.`);
    }
  }
}

async function foldersFor(root: string, { backend, link, claim }: ManagedLink, { kind }: Action) {
  // These trials are stored at once, and only root's record can undo them after a power cut.
  const undoRecord =
    kind === 'radio-off' || backend.name === 'connman' ? [HELPER_STATE_FOLDER] : [];
  if (kind === 'radio-off') return [radioFolders[backend.name], ...undoRecord];
  const usual = await networkFolders[backend.name](root);
  if (kind === 'configure' || kind === 'reset' || !backend.wifi.storedIn)
    return [usual, ...undoRecord];
  return [...(await backend.wifi.storedIn(link)), ...(claim.config ? [] : [usual])];
}

/** A change that could be tried but never kept is refused before the link is touched. */
async function assertKeepable(root: string, target: ManagedLink, action: Action): Promise<void> {
  for (const folder of await foldersFor(root, target, action)) {
    await assertStorable(root, folder, `settings for ${target.link.name}`);
  }
}

/** Throws whatever speaks against the action. The agent asks first, and the root helper again. */
export async function checkAction(
  root: string,
  interfaces: Interfaces,
  name: string,
  action: Action,
): Promise<CheckedAction> {
  const inspectedLinks = await interfaces.inspect();
  const target = changeable(findInterface(inspectedLinks, name));
  const { link, backend, claim } = target;
  if (action.kind !== 'configure' && action.kind !== 'reset') {
    await checkWifiAction(root, inspectedLinks, target, action);
    await assertKeepable(root, target, action);
    return { ...target, configs: null, sideEffects: [] };
  }

  const from = claim.config ?? emptyConfig();
  // A join leaves settings alone once there are some, so the first ones must be fit for it.
  const base = !claim.config && link.type === 'wifi' ? firstWifiConfig() : from;
  const requested = action.kind === 'configure' ? resolveConfig(base, action.request) : null;
  if (claim.obstacle) throw claim.obstacle;
  if (action.kind === 'reset' && claim.source === 'image') {
    throw new AgentError('not_found', `${name} has the image's own settings already.`);
  }
  const to = requested ?? (await backend.imageConfig(link));
  const others = inspectedLinks.filter((other) => other.link !== link);
  assertAddressesFree(from, to, others);
  let sideEffects: Warning[] = [];
  if (action.kind === 'configure') {
    await backend.assertSupports(link, to);
    sideEffects = (await backend.sideEffects?.(link, to)) ?? [];
    if (!action.dropRoutes) assertNoRouteLost(sideEffects);
  }
  await assertKeepable(root, target, action);
  return { ...target, configs: { from, to }, sideEffects };
}
