import { join } from 'node:path';
import * as z from 'zod';
import { AgentError } from '../../../../core/errors.ts';
import { exists, writeDurably } from '../../../../core/files.ts';
import { interfaceName } from '../../settings.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';

/** Gives wpa_supplicant an interface that the image has not given it. */
export const attachSupplicant = {
  name: 'wifi.attach',
  args: z.strictObject({ name: interfaceName }),
};

/** deploy/board-agent-wifi@.service names this file too. */
export function ownConfigFile(name: string): string {
  return `/etc/wpa_supplicant/board-agent/${name}.conf`;
}

export function attachUnit(name: string): string {
  return `board-agent-wifi@${name}.service`;
}

/** On a read-only root, deploy/mount-data.sh starts that unit at boot for each file with a network. */
export async function isAttachedWithoutEnabling({ systemd1 }: NetworkParts): Promise<boolean> {
  return (await systemd1.unit('board-agent-data.service')).ActiveState === 'active';
}

/** Root's side of `attachSupplicant`. */
export async function attach(parts: NetworkParts, { name, carrier }: Link): Promise<void> {
  const { platform, systemd1, supplicant } = parts;
  if (await supplicant.getInterface(name)) return;
  // Taking the interface would throw whatever runs it off the air, outside any trial.
  const rivals = [`wpa_supplicant@${name}`, `wpa_supplicant-nl80211@${name}`, 'iwd'];
  const units = await Promise.all(rivals.map((unit) => systemd1.unit(`${unit}.service`)));
  const rival = units.find(({ ActiveState }) => ActiveState === 'active')?.Id;
  if (rival ?? carrier) {
    const cure = 'Run it with wpa_supplicant -u, or stop that program';
    throw new AgentError(
      'unsupported',
      `${rival ?? 'Another program'} runs ${name}, out of the agent's reach. ${cure}.`,
    );
  }
  if ((await systemd1.unit('wpa_supplicant.service')).LoadState !== 'loaded') {
    throw new AgentError('unsupported', 'Wi-Fi beside networkd needs wpa_supplicant. Install it.');
  }
  const file = join(platform.root, ownConfigFile(name));
  if (!(await exists(file))) {
    // Both ways of doing WPA3; some access points take only the newer.
    await writeDurably(file, 'sae_pwe=2\n', 0o600);
  }
  await systemd1.completeJob('RestartUnit', attachUnit(name));
}
