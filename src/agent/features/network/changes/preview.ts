import * as z from 'zod';
import { type Warning, warningSchema } from '../backends/warnings.ts';
import type { CheckedAction } from './check-action.ts';
import { families, familyOf, withoutPrefix } from '../interfaces/addresses.ts';
import {
  configSchema,
  differences,
  type InterfaceConfig,
  isAutomatic,
} from '../interfaces/config.ts';
import { gatewayOf } from '../interfaces/kernel-links.ts';

export const previewSchema = z
  .object({
    interface: z.string(),
    backend: z.string(),
    config: configSchema.describe('The settings that would be in force'),
    changes: z.array(z.object({ field: z.string(), from: z.unknown(), to: z.unknown() })),
    warnings: z.array(warningSchema),
  })
  .meta({ id: 'NetworkPreview' });
export type Preview = z.output<typeof previewSchema>;

/** What a lease or a router gave is in no setting, so the list of changes cannot show its loss. */
function leaseLosses({ link, claim }: CheckedAction, from: InterfaceConfig, to: InterfaceConfig) {
  const warnings: Warning[] = [];
  for (const family of families.filter((one) => isAutomatic(from[one]) && !isAutomatic(to[one]))) {
    const gateway = gatewayOf(link, family);
    if (gateway && !to[family].gateway) {
      const detail = `${link.name} loses its default route via ${gateway}, and no gateway is given.`;
      warnings.push({ code: 'gateway_lost', detail });
    }
    const servers = claim.dns.filter((one) => familyOf(one) === family && !from.dns.includes(one));
    if (servers.length > 0 && to.dns.length === 0) {
      const detail = `${link.name} loses DNS through ${servers.join(' and ')}, and no server is given.`;
      warnings.push({ code: 'dns_lost', detail });
    }
  }
  return warnings;
}

export function previewOf(
  checked: CheckedAction,
  { from, to }: { from: InterfaceConfig; to: InterfaceConfig },
  localAddress: string | null,
): Preview {
  const { link, backend, sideEffects } = checked;
  const { name } = link;
  const warnings: Warning[] = [];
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
    warnings: [...warnings, ...leaseLosses(checked, from, to), ...sideEffects],
  };
}
