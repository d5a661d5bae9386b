import * as z from 'zod';
import { choice, timestamp } from '../../core/validation.ts';
import { unitTypes } from '../../core/unit-names.ts';

export const unitSummarySchema = z
  .object({
    name: z.string(),
    description: z.string(),
    loadState: z.string(),
    activeState: z.string(),
    subState: z.string(),
    unitFileState: z.string().nullable(),
    manageable: z.boolean().describe('Whether it is in units.manage'),
  })
  .meta({ id: 'UnitSummary' });
export type UnitSummary = z.output<typeof unitSummarySchema>;

export const unitSchema = unitSummarySchema
  .extend({
    since: timestamp.nullable().describe('When its state last changed'),
    canReload: z.boolean(),
    result: z.string().nullable().describe('For a service, as are the fields after it'),
    mainPid: z.number().nullable(),
    exitStatus: z.number().nullable(),
    restarts: z.number().nullable(),
    memoryBytes: z.number().nullable(),
  })
  .meta({ id: 'Unit' });
export type Unit = z.output<typeof unitSchema>;

export const unitFilter = z.strictObject({
  type: choice(unitTypes).optional(),
  state: z.string().trim().toLowerCase().optional().describe('A load, active, sub or file state'),
  pattern: z.string().trim().max(255).optional().describe('A name, with `*` and `?` as wildcards'),
  manageable: z.stringbool({ error: 'must be true or false' }).optional(),
});
export type UnitFilter = z.output<typeof unitFilter>;

export const jobVerbs = ['start', 'stop', 'restart', 'reload'] as const;
export type JobVerb = (typeof jobVerbs)[number];

export const jobRequest = z.strictObject({
  waitSeconds: z.int().min(0).max(300).default(25).describe('How long to wait before a 202'),
});

export const unitEvents = {
  'unit.changed': unitSummarySchema.pick({ name: true, activeState: true, subState: true }),
  'unit.files-changed': z.object({}).describe('Units were enabled, disabled or reloaded'),
  'unit.job-finished': z.object({
    name: z.string(),
    verb: z.enum(jobVerbs),
    succeeded: z.boolean(),
    detail: z.string().nullable().describe('Why it failed'),
  }),
};
