import * as z from 'zod';
import type { Examined } from './action.ts';
import { withoutPrefix } from './addresses.ts';
import { configSchema, differences, type InterfaceConfig } from './config.ts';

export const previewSchema = z
  .object({
    interface: z.string(),
    backend: z.string(),
    config: configSchema.describe('The settings that would be in force'),
    changes: z.array(z.object({ field: z.string(), from: z.unknown(), to: z.unknown() })),
    warnings: z.array(
      z.object({ code: z.enum(['request_interface', 'no_carrier']), detail: z.string() }),
    ),
  })
  .meta({ id: 'NetworkPreview' });
export type Preview = z.output<typeof previewSchema>;

export function previewOf(
  { link, backend }: Examined,
  { from, to }: { from: InterfaceConfig; to: InterfaceConfig },
  localAddress: string | null,
): Preview {
  const { name } = link;
  const warnings: Preview['warnings'] = [];
  if (link.addresses.map(withoutPrefix).includes(localAddress ?? '')) {
    const detail = `This request came in on ${name}. The connection may drop; reach the board again and confirm in time.`;
    warnings.push({ code: 'request_interface', detail });
  }
  if (!link.carrier) {
    const detail = `${name} has no link, so the settings cannot be tried from outside.`;
    warnings.push({ code: 'no_carrier', detail });
  }
  return {
    interface: name,
    backend: backend.name,
    config: to,
    changes: differences(from, to),
    warnings,
  };
}
