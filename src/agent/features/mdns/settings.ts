import * as z from 'zod';

export const mdnsSettings = z.strictObject({ announce: z.boolean().default(true) });
