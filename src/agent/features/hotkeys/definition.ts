import { defineFeature } from '../../registry/feature.ts';
import { hotkeyEvents, type HotkeyPorts } from './schemas.ts';
import { checkUnitsManaged, hotkeysSettings } from './settings.ts';

export const hotkeys = (ports: HotkeyPorts) =>
  defineFeature({
    name: 'hotkeys',
    settings: { hotkeys: hotkeysSettings },
    checkSettings: checkUnitsManaged,
    events: hotkeyEvents,
    load: async (context) => (await import('./feature.ts')).createFeature(context, ports),
  });
