import * as z from 'zod';
import { timestamp } from '../../../core/validation.ts';
import { configSchema } from '../interfaces/config.ts';

const facts = {
  id: z.string(),
  interface: z.string(),
  backend: z.string(),
  kind: z.enum(['configure', 'reset', 'join', 'forget', 'radio-off']),
  config: configSchema.nullable().describe('The settings on trial, for configure and reset'),
  ssid: z.string().nullable().describe('For join and forget'),
  state: z.enum(['applying', 'pending', 'confirmed', 'rolled-back', 'failed']),
  confirmWithinSeconds: z.number(),
  reason: z.string().nullable().describe('Why it was, or is being, undone'),
  reasonCode: z.string().nullable().describe('The same for programs, such as wrong_passphrase'),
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

const recordSchema = z.object({ ...facts, bootId: z.string().nullable() });
export type ChangeRecord = z.output<typeof recordSchema>;

export const historyFormat = { version: 1, schema: z.object({ changes: z.array(recordSchema) }) };
