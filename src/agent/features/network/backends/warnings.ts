import * as z from 'zod';

/** What a change would cost, beyond what it sets. */
export const warningSchema = z.object({
  code: z.enum([
    'request_interface',
    'no_carrier',
    'gateway_lost',
    'dns_lost',
    'route_changed',
    'route_at_risk',
    'route_lost',
  ]),
  detail: z.string(),
});
export type Warning = z.output<typeof warningSchema>;
