import * as z from 'zod';
import { unitName } from '../../core/unit-names.ts';
import { choice, parsed } from '../../core/validation.ts';
import { parseChord } from './chord.ts';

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

export const hotkeysSettings = z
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

export type Hotkey = z.output<typeof hotkey>;

export function checkUnitsManaged(
  { hotkeys, units }: { hotkeys: Hotkey[]; units?: { manage: string[] } },
  context: z.RefinementCtx,
): void {
  hotkeys.forEach(({ unit }, index) => {
    if (unit === undefined || units?.manage.includes(unit)) return;
    const message = `${unit} must also be in units.manage`;
    context.addIssue({ code: 'custom', path: ['hotkeys', index, 'unit'], message });
  });
}
