import * as z from 'zod';
import { choice } from '../../core/validation.ts';

/** Nothing that a path, a glob or a configuration file would take for syntax. */
export const interfaceName = z
  .string()
  .regex(/^\w[\w.@+-]{0,14}$/, 'must be an interface name such as "eth0"');

export const backendNames = ['networkd', 'networkmanager', 'connman'] as const;
export type BackendName = (typeof backendNames)[number];

export const confirmWithinSeconds = z.int().min(1).max(3600);

/** What every request that begins a change may say. */
export const changeOptions = z.strictObject({
  confirmWithinSeconds: confirmWithinSeconds.optional(),
});

export const networkSettings = z.strictObject({
  backend: choice(['auto', ...backendNames]).default('auto'),
  confirm_within_seconds: confirmWithinSeconds.default(120),
  protected: z.array(z.string().trim().pipe(interfaceName)).default([]),
});
export type NetworkSettings = z.output<typeof networkSettings>;
