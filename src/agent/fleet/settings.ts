import * as z from 'zod';
import { roles } from '../core/route.ts';
import { choice, filePath, parsed } from '../core/validation.ts';
import {
  DEFAULT_PREFIX,
  NAME,
  NAME_RULE,
  parseBroker,
  parsePrefix,
} from '../../common/mqtt/names.ts';

const name = z.string().trim().regex(NAME, NAME_RULE);
const file = filePath.optional();

/** Made only for a board that has the table. */
export const fleetSettings = (defaultEvents: string[]) =>
  z.lazy(() =>
    z
      .strictObject({
        broker: parsed(parseBroker),
        ca_file: file,
        certificate_file: file,
        key_file: file,
        username: name.optional(),
        password_file: file,
        name: name.optional(),
        tags: z.array(name).max(32).default([]),
        topic_prefix: parsed(parsePrefix).default(DEFAULT_PREFIX),
        callers: z.record(z.string(), choice(['none', ...roles])).default({}),
        events: z.array(z.string().trim().toLowerCase()).default(defaultEvents),
        keepalive_seconds: z.int().min(5).max(3600).default(240),
        allow_wrong_clock: z.boolean().default(true),
      })
      .superRefine((fleet, context) => {
        const fault = (message: string, ...path: string[]): void =>
          context.addIssue({ code: 'custom', path, message });
        if (fleet.key_file && !fleet.certificate_file) {
          fault('is required with key_file', 'certificate_file');
        } else if (!fleet.certificate_file && !fleet.password_file) {
          fault('is required, or password_file', 'certificate_file');
        }
        for (const caller of Object.keys(fleet.callers)) {
          if (!NAME.test(caller)) fault(NAME_RULE, 'callers', caller.slice(0, 100));
        }
      }),
  );
export type FleetSettings = z.output<ReturnType<typeof fleetSettings>>;
