import * as z from 'zod';
import { secondsUntil } from '../../core/clock.ts';
import { timestamp } from '../../core/validation.ts';
import { configSchema } from './config.ts';

const facts = {
  id: z.string(),
  interface: z.string(),
  backend: z.string(),
  kind: z.enum(['configure', 'reset']),
  config: configSchema.nullable().describe('The settings on trial'),
  state: z.enum(['applying', 'pending', 'confirmed', 'rolled-back', 'failed']),
  confirmWithinSeconds: z.number(),
  reason: z.string().nullable().describe('Why it was, or is being, undone'),
  createdAt: timestamp,
  endedAt: timestamp.nullable(),
};

export const changeSchema = z
  .object({
    ...facts,
    secondsLeft: z
      .number()
      .nullable()
      .describe('Counts down while pending; null once it has ended'),
  })
  .meta({ id: 'NetworkChange' });
export type Change = z.output<typeof changeSchema>;

const recordSchema = z.object({
  ...facts,
  /** What it takes to finish the change; dropped when it ends. */
  open: z
    .object({
      bootId: z.string().nullable(),
      plan: z.unknown(),
      /** Set before the settings are stored, so that a restart knows that they may have been. */
      confirming: z.boolean(),
    })
    .nullable(),
});
export type ChangeRecord = z.output<typeof recordSchema>;

export const historyFormat = { version: 1, schema: z.object({ changes: z.array(recordSchema) }) };

export function describeChange({ open, ...change }: ChangeRecord, deadlineMs?: number): Change {
  if (!open) return { ...change, secondsLeft: null };
  const secondsLeft =
    deadlineMs === undefined ? change.confirmWithinSeconds : secondsUntil(deadlineMs);
  return { ...change, secondsLeft };
}
