import { join } from 'node:path';
import { readIfPresent } from '../../../../core/files.ts';
import { configSchema, type FamilyConfig, type InterfaceConfig } from '../../interfaces/config.ts';
import { STORAGE } from './storage.ts';

// ConnMan files a service's settings under its MAC address, which a gadget changes at every boot.
// A provisioning file can match by name, and needs no cable.

export function provisioningFile(root: string, name: string): string {
  return join(root, STORAGE, `boardagent${Buffer.from(name).toString('hex')}.config`);
}

function addressing({ method, addresses, gateway }: FamilyConfig): string {
  if (method === 'static') return [addresses[0], gateway].filter(Boolean).join('/');
  return method === 'disabled' ? 'off' : method;
}

export function provisioningFor(name: string, config: InterfaceConfig): string {
  const lines = [
    `# Written by board-agent: ${JSON.stringify(config)}`,
    '[service_gadget]',
    'Type=gadget',
    `DeviceName=${name}`,
    `IPv4=${addressing(config.ipv4)}`,
    `IPv6=${addressing(config.ipv6)}`,
    config.dns.length > 0 && `Nameservers=${config.dns.join()}`,
    config.searchDomains.length > 0 && `SearchDomains=${config.searchDomains.join()}`,
  ];
  return `${lines.filter(Boolean).join('\n')}\n`;
}

export async function readProvisioned(root: string, name: string): Promise<InterfaceConfig | null> {
  try {
    const content = (await readIfPresent(provisioningFile(root, name))) ?? '';
    return configSchema.parse(
      JSON.parse(/^# Written by board-agent: (.*)$/m.exec(content)?.[1] ?? ''),
    );
  } catch {
    return null;
  }
}
