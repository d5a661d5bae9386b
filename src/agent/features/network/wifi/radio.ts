import { join } from 'node:path';
import { AgentError } from '../../../core/errors.ts';
import { readBlocks } from '../../../core/rfkill.ts';
import type { ManagedLink } from '../interfaces/interfaces.ts';
import type { Link } from '../interfaces/kernel-links.ts';

type Radio = Pick<ManagedLink, 'link' | 'backend'>;

export function radioFolder(root: string, name: string): string {
  return join(root, '/sys/class/net', name, 'phy80211');
}

export function assertWifi({ name, type }: Link): void {
  if (type !== 'wifi') throw new AgentError('not_found', `${name} is not a Wi-Fi interface.`);
}

export async function readRadio(root: string, { link, backend }: Radio) {
  const { soft = false, hard = false } = (await readBlocks(radioFolder(root, link.name))) ?? {};
  return { enabled: !soft && !hard && (await backend.wifi.isEnabled()), hardBlocked: hard };
}

export function hardBlocked(name: string): AgentError {
  const detail = `A hardware switch blocks ${name}. Someone at the board has to release it.`;
  return new AgentError('rfkill_blocked', detail);
}

export async function assertRadioOn(root: string, radio: Radio): Promise<void> {
  const state = await readRadio(root, radio);
  const { name } = radio.link;
  if (state.hardBlocked) throw hardBlocked(name);
  if (state.enabled) return;
  throw new AgentError('not_powered', `The radio of ${name} is off. Set "enabled": true first.`);
}
