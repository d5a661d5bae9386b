import * as z from 'zod';
import { timestamp } from '../../core/validation.ts';

export const powerActions = ['poweroff', 'reboot'] as const;
export type PowerAction = (typeof powerActions)[number];

// A week; timers overflow after 24 days.
export const MAX_DELAY_SECONDS = 7 * 24 * 3600;

export const shutdownRequest = z.strictObject({
  delaySeconds: z.int().min(0).max(MAX_DELAY_SECONDS).default(0),
});

export const scheduledSchema = z
  .object({
    action: z.string().describe('poweroff or reboot; the system may schedule others, such as halt'),
    secondsLeft: z.number(),
    at: timestamp.describe('By the clock as it is now'),
    source: z.enum(['agent', 'system']).describe('`system` is the shutdown command, for instance'),
  })
  .meta({ id: 'ScheduledShutdown' });
export type Scheduled = z.output<typeof scheduledSchema>;

const failureSchema = z.object({
  action: z.enum(powerActions),
  code: z.string(),
  detail: z.string(),
});

export const powerSchema = z
  .object({
    via: z.enum(['logind', 'systemd']),
    shuttingDown: z.boolean(),
    scheduled: scheduledSchema.nullable(),
    inhibitors: z.array(
      z.object({
        what: z.array(z.string()),
        who: z.string(),
        why: z.string(),
        mode: z.string().describe('`block` refuses a shutdown; `delay` holds it up briefly'),
        uid: z.number(),
        pid: z.number(),
      }),
    ),
    lastFailure: failureSchema.nullable().describe('Why an accepted shutdown did not happen'),
  })
  .meta({ id: 'Power' });
export type PowerState = z.output<typeof powerSchema>;

export const powerEvents = {
  'power.scheduled': scheduledSchema,
  'power.cancelled': z.object({}),
  'power.shutting-down': z.object({
    action: z.enum(powerActions).nullable().describe('Null if something else began it'),
  }),
  'power.failed': failureSchema,
};
