import * as z from 'zod';
import { configSchema } from './config.ts';
import { linkSchema } from './kernel-links.ts';

export const interfaceSchema = linkSchema
  .extend({
    dns: z.array(z.string()),
    searchDomains: z.array(z.string()),
    backend: z.string().nullable().describe('The one manager that has it, or would take it on'),
    claimedBy: z.array(z.string()).describe('Every manager that has it, ifupdown included'),
    config: configSchema.nullable().describe('The settings in force, a trial included'),
    configSource: z.enum(['agent', 'image']).nullable(),
    configError: z.string().nullable().describe('Why its settings could not be read'),
    configurable: z.boolean(),
    notConfigurableReason: z.string().nullable(),
  })
  .meta({ id: 'NetworkInterface' });
export type NetworkInterface = z.output<typeof interfaceSchema>;
