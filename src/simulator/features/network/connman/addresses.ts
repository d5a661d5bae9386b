import ipaddr from 'ipaddr.js';
import type { Kernel } from '../../../kernel.ts';
import { families, type Family, isStatic } from './ip-config.ts';
import type { Service } from './service.ts';

function cidrOf({ inForce }: Service, family: Family): string | undefined {
  const { address, prefixLength = 0 } = inForce[family] ?? {};
  return address && `${ipaddr.parse(address).toString()}/${prefixLength}`;
}

/** What ConnMan does to the kernel's addresses and routes. */
export class Addresses {
  constructor(private readonly kernel: Kernel) {}

  /** Does nothing if the family needs a DHCP server or a router, and the link has none. */
  add(service: Service, family: Family): void {
    const config = service.ip[family];
    const { name, mac, dhcpSubnet: subnet } = service.link;
    if (isStatic(config) && config.address) service.inForce[family] = config;
    else if (config.method === 'dhcp' && subnet) {
      const lease = { address: `${subnet}.15`, gateway: `${subnet}.2`, nameserver: `${subnet}.3` };
      service.inForce[family] = { ...config, ...lease, prefixLength: 24 };
    }
    this.change(name, cidrOf(service, family), true);
    if (family === 'IPv6') this.change(name, `fe80::1${mac.slice(-2)}/64`, config.method !== 'off');
  }

  remove(service: Service, family: Family): void {
    this.change(service.link.name, cidrOf(service, family), false);
    service.inForce[family] = undefined;
  }

  flush(name: string): void {
    this.kernel.update(name, { addresses: [], gateway: null, ipv6Gateway: null });
  }

  /** Only the first service with a gateway gets a default route. */
  route(services: Service[]): void {
    const links = new Set(services.map(({ link }) => link));
    for (const family of families) {
      const key = family === 'IPv4' ? 'gateway' : 'ipv6Gateway';
      const preferred = services.find(({ inForce }) => inForce[family]?.gateway);
      for (const link of links) {
        const gateway = link === preferred?.link ? preferred.inForce[family]?.gateway : null;
        if (link[key] !== gateway) this.kernel.update(link.name, { [key]: gateway });
      }
    }
  }

  private change(name: string, cidr: string | undefined, present: boolean): void {
    const addresses = this.kernel.links.get(name)?.addresses ?? [];
    if (!cidr || addresses.includes(cidr) === present) return;
    const others = addresses.filter((one) => one !== cidr);
    this.kernel.update(name, { addresses: present ? [...others, cidr] : others });
  }
}
