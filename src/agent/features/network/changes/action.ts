import * as z from 'zod';
import { configRequest } from '../interfaces/config.ts';
import { credentialsSchema, ssidHex } from '../wifi/schemas.ts';

export const actionSchema = z.discriminatedUnion('kind', [
  z.strictObject({
    kind: z.literal('configure'),
    request: configRequest,
    dropRoutes: z.boolean().optional(),
  }),
  z.strictObject({ kind: z.literal('reset') }),
  z.strictObject({ kind: z.literal('join'), network: credentialsSchema }),
  z.strictObject({ kind: z.literal('forget'), ssidHex }),
  z.strictObject({ kind: z.literal('radio-off') }),
]);
/** What a change does. */
export type Action = z.output<typeof actionSchema>;
