import { join } from 'node:path';
import * as z from 'zod';
import { AgentError } from '../../../core/errors.ts';
import { exists, writeDurably } from '../../../core/files.ts';
import { implement, type OperationHandler } from '../../../core/privileged.ts';
import { interfaceName } from '../config.ts';
import type { NetworkParts } from '../parts.ts';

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

export function supplicantOperations(
  { platform, systemd1, supplicant }: NetworkParts,
  assertOurs: (name: string) => Promise<void>,
): OperationHandler[] {
  return [
    implement(attachSupplicant, async ({ name }) => {
      await assertOurs(name);
      if (await supplicant.getInterface(name)) return;
      for (const unit of [
        `wpa_supplicant@${name}.service`,
        `wpa_supplicant-nl80211@${name}.service`,
      ]) {
        if ((await systemd1.unit(unit)).ActiveState !== 'active') continue;
        const cure = 'Add -u to its command line, or disable it';
        throw new AgentError('unsupported', `${unit} runs ${name} without D-Bus. ${cure}.`);
      }
      if ((await systemd1.unit('wpa_supplicant.service')).LoadState !== 'loaded') {
        throw new AgentError(
          'unsupported',
          'Wi-Fi beside networkd needs wpa_supplicant. Install it.',
        );
      }
      const file = join(platform.root, ownConfigFile(name));
      if (!(await exists(file))) {
        // Both ways of doing WPA3; some access points take only the newer.
        await writeDurably(file, 'sae_pwe=2\n', 0o600);
      }
      await systemd1.completeJob('RestartUnit', attachUnit(name));
    }),
  ];
}
