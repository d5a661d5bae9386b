import { randomBytes, randomUUID } from 'node:crypto';
import { endianness } from 'node:os';
import ipaddr from 'ipaddr.js';
import { Listeners } from '../agent/core/listeners.ts';
import { monotonicMs } from '../agent/core/clock.ts';
import type { Disk } from './disk.ts';

export interface SimulatedLink {
  name: string;
  type: 'loopback' | 'ethernet' | 'gadget' | 'wlan';
  mac: string;
  carrier: boolean;
  /** The first three parts of the subnet in which a DHCP server answers, if one does. */
  dhcpSubnet?: string;
  addresses: string[];
  gateway?: string | null;
  ipv6Gateway?: string | null;
  /** The bridge or the like that it is a port of. */
  master?: string;
}

const NO_ADDRESS = '0'.repeat(32);

function hex(address: string, reversed = false): string {
  const bytes = Buffer.from(ipaddr.parse(address).toByteArray());
  return (reversed ? bytes.reverse() : bytes).toString('hex');
}

/** What the agent reads from /proc and /sys. */
export class Kernel {
  readonly links = new Map<string, SimulatedLink>();
  /** Told when a link comes or goes, or its carrier is set. */
  readonly linkChanged = new Listeners<[name: string]>();
  private ticker: NodeJS.Timeout | undefined;

  constructor(private readonly disk: Disk) {
    const files = {
      '/etc/os-release':
        'ID=poky\nNAME="Poky"\nVERSION_ID=5.0\nPRETTY_NAME="Poky 5.0 (simulated board)"',
      '/etc/machine-id': randomBytes(16).toString('hex'),
      '/proc/sys/kernel/osrelease': '6.6.0-simulated',
      '/proc/sys/kernel/arch': 'armv7l',
      '/proc/meminfo': 'MemTotal:  498688 kB\nMemAvailable:  361472 kB',
      '/sys/firmware/devicetree/base/model': 'Simulated BeagleBone Black\0',
    };
    for (const [path, content] of Object.entries(files)) disk.write(path, content);
    this.plug({ name: 'lo', type: 'loopback', mac: '00:00:00:00:00:00', carrier: true });
    for (const index of [0, 1]) {
      const [name, mac] = [`eth${index}`, `52:54:00:12:34:0${index}`];
      this.plug({ name, type: 'ethernet', mac, carrier: true, dhcpSubnet: `10.0.${index + 2}` });
    }
    this.plug({ name: 'usb0', type: 'gadget', mac: '6a:1f:03:9c:44:e1', carrier: false });
    this.plug({
      name: 'wlan0',
      type: 'wlan',
      mac: '02:00:00:00:00:00',
      carrier: false,
      dhcpSubnet: '10.0.7',
    });
    for (const kind of ['soft', 'hard'])
      disk.write(`/sys/class/net/wlan0/phy80211/rfkill1/${kind}`, 0);
  }

  boot(): void {
    const bootedAt = monotonicMs();
    const tick = (): void => {
      const seconds = (monotonicMs() - bootedAt) / 1000;
      const wave = Math.sin(seconds / 20);
      this.disk.write('/proc/uptime', `${seconds.toFixed(2)} 0.00`);
      this.disk.write('/proc/loadavg', `${(0.3 + wave / 5).toFixed(2)} 0.25 0.20 1/90 500`);
      const ticks = [20, 0, 5, 75].map((share) => Math.floor(seconds * share));
      this.disk.write('/proc/stat', `cpu  ${ticks.join(' ')} 0 0 0 0 0 0`);
      const traffic = [...this.links.values()].map(({ name, carrier }) => {
        const oneWay = `${carrier ? Math.floor(seconds) * 900 : 0} 0 0 0 0 0 0 0`;
        return `${name}: ${oneWay} ${oneWay}`;
      });
      this.disk.write('/proc/net/dev', traffic.join('\n'));
      this.disk.write('/sys/class/thermal/thermal_zone0/temp', Math.round(47 + wave * 3) * 1000);
    };
    this.disk.write('/proc/sys/kernel/random/boot_id', randomUUID());
    tick();
    this.ticker = setInterval(tick, 1000).unref();
    for (const { name, type } of this.links.values()) {
      const addresses = type === 'loopback' ? ['127.0.0.1/8', '::1/128'] : [];
      this.update(name, { addresses, gateway: null, ipv6Gateway: null });
    }
  }

  halt(): void {
    clearInterval(this.ticker);
  }

  plug(link: Omit<SimulatedLink, 'addresses'>): void {
    this.links.set(link.name, { ...link, addresses: [] });
    this.update(link.name, {});
    this.linkChanged.emit(link.name);
  }

  unplug(name: string): void {
    this.links.delete(name);
    this.disk.remove(`/sys/class/net/${name}`);
    this.writeRoutes();
    this.linkChanged.emit(name);
  }

  setCarrier(name: string, carrier: boolean): void {
    this.update(name, { carrier });
    this.linkChanged.emit(name);
  }

  /** No manager is told. */
  update(name: string, change: Partial<SimulatedLink>): void {
    const link = this.links.get(name);
    if (!link) return;
    const { type, mac, carrier, master } = Object.assign(link, change);
    const files = {
      uevent: type === 'gadget' || type === 'wlan' ? `DEVTYPE=${type}` : '',
      address: mac,
      mtu: 1500,
      operstate: carrier ? 'up' : 'down',
      carrier: Number(carrier),
      type: type === 'loopback' ? 772 : 1,
    };
    for (const [file, value] of Object.entries(files)) {
      this.disk.write(`/sys/class/net/${name}/${file}`, value);
    }
    if (master) this.disk.write(`/sys/class/net/${name}/master/uevent`, `INTERFACE=${master}`);
    else this.disk.remove(`/sys/class/net/${name}/master`);
    this.writeRoutes();
  }

  /** Like Node's own list, it leaves out links without carrier. */
  interfaceAddresses(): Record<string, string[]> {
    const up = [...this.links.values()].filter(({ carrier }) => carrier);
    return Object.fromEntries(up.map(({ name, addresses }) => [name, addresses]));
  }

  private writeRoutes(): void {
    const links = [...this.links.values()];
    const word = (address: string): string => hex(address, endianness() === 'LE');
    const own = links.flatMap(({ name, addresses }) =>
      addresses.filter((cidr) => cidr.includes('.')).map((cidr) => ({ name, cidr })),
    );
    const ipv4 = [
      ...links.flatMap(({ name, gateway }) =>
        gateway ? `${name} 00000000 ${word(gateway)} 3 0 0 0 00000000` : [],
      ),
      ...own.map(({ name, cidr }) => {
        const subnet = ipaddr.IPv4.networkAddressFromCIDR(cidr).toString();
        const mask = ipaddr.IPv4.subnetMaskFromPrefixLength(ipaddr.parseCIDR(cidr)[1]).toString();
        return `${name} ${word(subnet)} 00000000 1 0 0 0 ${word(mask)}`;
      }),
    ];
    const local = own.map(({ cidr }) => `|-- ${cidr.replace(/\/.*/, '')}\n   /32 host LOCAL`);
    this.disk.write('/proc/net/fib_trie', local.join('\n'));
    const ipv6 = links.flatMap(({ name, ipv6Gateway: gateway }) =>
      gateway ? `${NO_ADDRESS} 00 ${NO_ADDRESS} 00 ${hex(gateway)} 400 0 0 3 ${name}` : [],
    );
    this.disk.write('/proc/net/route', ['Iface Destination Gateway', ...ipv4].join('\n'));
    this.disk.write('/proc/net/ipv6_route', ipv6.join('\n'));
  }
}
