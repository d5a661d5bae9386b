import * as z from 'zod';
import { choice, parsed } from '../../core/validation.ts';
import { parseChord } from './chord.ts';

/** `unitName` is handed in, because the rules for unit names belong to another feature. */
export function hotkeysSettings(unitName: z.ZodType<string, string>) {
  const hotkey = z
    .strictObject({
      keys: parsed(parseChord),
      action: choice(['poweroff', 'reboot', 'restart-unit', 'event']),
      unit: unitName.optional(),
      hold_ms: z.int().min(0).max(60_000).default(1000),
    })
    .superRefine(({ action, unit }, context) => {
      if ((action === 'restart-unit') === (unit !== undefined)) return;
      const message = unit ? 'goes only with restart-unit' : 'is required for restart-unit';
      context.addIssue({ code: 'custom', path: ['unit'], message });
    });
  return z
    .array(hotkey)
    .max(32)
    .superRefine((hotkeys, context) => {
      hotkeys.forEach(({ keys }, index) => {
        if (hotkeys.findIndex((other) => other.keys.name === keys.name) === index) return;
        const message = `${keys.name} has an action already`;
        context.addIssue({ code: 'custom', path: [index, 'keys'], message });
      });
    })
    .prefault(['Ctrl+Shift+F4', 'Alt+F4'].map((keys) => ({ keys, action: 'poweroff' })));
}

export type Hotkey = z.output<ReturnType<typeof hotkeysSettings>>[number];
