import * as z from 'zod';
import { overlap } from '../api/addresses.ts';
import { accessSettings, consoleSettings, httpSettings } from '../api/settings.ts';
import { httpsSettings } from '../api/tls/settings.ts';
import { logLevels } from '../core/log.ts';
import { choice } from '../core/validation.ts';
import { definitions } from '../features.ts';
import { fleetSettings } from '../fleet/settings.ts';

const featureTables = definitions.reduce<object>((all, one) => ({ ...all, ...one.settings }), {});

export const settingsSchema = z
  .strictObject({
    http: httpSettings.prefault({}),
    https: httpsSettings.prefault({}),
    access: accessSettings.prefault({}),
    console: consoleSettings.prefault({}),
    log: z.strictObject({ level: choice(logLevels).default('info') }).prefault({}),
    ...featureTables,
    fleet: fleetSettings(definitions.flatMap(({ fleetEvents }) => fleetEvents ?? [])).optional(),
  })
  .superRefine((settings, context) => {
    const { http, https } = settings;
    if (https.listen && overlap(https.listen, http.listen)) {
      const message = 'has the same port as http.listen';
      context.addIssue({ code: 'custom', path: ['https', 'listen'], message });
    }
    for (const definition of definitions) definition.checkSettings?.(settings, context);
  });

export type Settings = z.output<typeof settingsSchema>;
