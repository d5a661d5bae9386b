import * as z from 'zod';
import { isDomainName, label } from '../../core/validation.ts';
import { factsSchema } from './facts.ts';

const namesSchema = z.object({
  hostname: z.string().nullable(),
  prettyHostname: z.string().nullable(),
});
export type Names = z.output<typeof namesSchema>;

export const systemSchema = namesSchema.extend(factsSchema.shape).meta({ id: 'System' });
export type SystemState = z.output<typeof systemSchema>;

export const systemPatch = z.strictObject({
  hostname: z
    .string()
    .trim()
    .max(64)
    .refine(
      isDomainName,
      'must be letters, digits, inner hyphens and dots; prettyHostname takes any text',
    )
    .optional(),
  prettyHostname: label(255)
    .nullable()
    .transform((name) => (name === '' ? null : name))
    .optional()
    .describe('Null or empty removes it'),
});

export const systemEvents = { 'system.changed': namesSchema };
