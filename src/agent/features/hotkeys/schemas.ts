import * as z from 'zod';
import type { Actor } from '../../core/audit.ts';
import type { Provider } from '../../registry/feature.ts';

const pressed = z.object({ keys: z.string(), action: z.string(), unit: z.string().nullable() });
export const hotkeyEvents = {
  'hotkey.pressed': pressed,
  'hotkey.failed': pressed.extend({ detail: z.string() }),
};

/** What hotkeys need of other features. An action that does not throw has its outcome recorded. */
export interface HotkeyPorts {
  power: Provider<{ shutDown(action: 'poweroff' | 'reboot', by: Actor): Promise<unknown> }>;
  units: Provider<{ restart(name: string, by: Actor): Promise<unknown> }>;
}
