import * as z from 'zod';
import { accessSettings, consoleSettings, httpSettings, overlap } from '../api/settings.ts';
import { httpsSettings } from '../api/tls/settings.ts';
import { logLevels } from '../core/log.ts';
import { choice } from '../core/validation.ts';
import { mdnsSettings } from '../features/mdns/settings.ts';
import { hotkeysSettings } from '../features/hotkeys/settings.ts';
import { networkSettings } from '../features/network/settings.ts';
import { unitName, unitsSettings } from '../features/units/settings.ts';
import { fleetSettings } from '../fleet/settings.ts';

export const settingsSchema = z
  .strictObject({
    http: httpSettings.prefault({}),
    https: httpsSettings.prefault({}),
    mdns: mdnsSettings.prefault({}),
    access: accessSettings.prefault({}),
    console: consoleSettings.prefault({}),
    log: z.strictObject({ level: choice(logLevels).default('info') }).prefault({}),
    units: unitsSettings.prefault({}),
    network: networkSettings.prefault({}),
    hotkeys: hotkeysSettings(unitName),
    fleet: fleetSettings.optional(),
  })
  .superRefine(({ http, https, hotkeys, units }, context) => {
    if (https.listen && overlap(https.listen, http.listen)) {
      const message = 'has the same port as http.listen';
      context.addIssue({ code: 'custom', path: ['https', 'listen'], message });
    }
    hotkeys.forEach(({ unit }, index) => {
      if (unit === undefined || units.manage.includes(unit)) return;
      const message = `${unit} must also be in units.manage`;
      context.addIssue({ code: 'custom', path: ['hotkeys', index, 'unit'], message });
    });
  });

export type Settings = z.output<typeof settingsSchema>;
