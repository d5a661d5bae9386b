import type { Disk } from '../../../disk.ts';
import { defaultIpConfig, families, type Family, type IpConfig, isStatic } from './ip-config.ts';
import {
  escapeBytes,
  formatKeyFile,
  type Group,
  parseKeyFile,
  splitList,
  unescapeBytes,
} from './key-file.ts';
import type { Service } from './service.ts';

export const STORAGE = '/var/lib/connman';
const DEFAULT_BLACKLIST = 'vmnet,vboxnet,virbr,ifb,ve-,vb-,ham';

/** ConnMan reads it only when it starts. */
export function readMainConf(disk: Disk) {
  const { General = {} } = parseKeyFile(disk.read('/etc/connman/main.conf'));
  return {
    blacklist: splitList(General.NetworkInterfaceBlacklist ?? DEFAULT_BLACKLIST, ','),
    alwaysConnected: splitList(General.AlwaysConnectedTechnologies, ','),
    checksOnline: General.EnableOnlineCheck !== 'false',
  };
}

export function readServiceFile(disk: Disk, id: string): Group | undefined {
  return parseKeyFile(disk.read(`${STORAGE}/${id}/settings`))[id];
}

function loadIp(group: Group, family: Family): IpConfig {
  const method = group[`${family}.method`] ?? defaultIpConfig(family).method;
  const config = { method, privacy: group[`${family}.privacy`] };
  if (!isStatic(config)) return config;
  return {
    ...config,
    address: group[`${family}.local_address`],
    prefixLength: Number(group[`${family}.netmask_prefixlen`] ?? 0),
    gateway: group[`${family}.gateway`],
  };
}

function storedIp(family: Family, config: IpConfig): Group {
  return {
    [`${family}.method`]: config.method,
    [`${family}.privacy`]: family === 'IPv6' ? (config.privacy ?? 'disabled') : undefined,
    [`${family}.netmask_prefixlen`]: config.prefixLength?.toString(),
    [`${family}.local_address`]: config.address,
    [`${family}.gateway`]: config.gateway,
  };
}

/** A service reads its file when it appears, and never again. */
export function loadService(disk: Disk, service: Service): void {
  const group = readServiceFile(disk, service.id);
  service.isNew = !group;
  if (!group) return;
  if (service.type !== 'ethernet') service.favorite = group.Favorite === 'true';
  if (group.AutoConnect) service.autoConnect = group.AutoConnect === 'true';
  service.hidden = group.Hidden === 'true';
  service.passphrase = group.Passphrase && unescapeBytes(group.Passphrase);
  for (const family of families) service.ip[family] = loadIp(group, family);
  service.nameservers = splitList(group.Nameservers, ';');
  service.domains = splitList(group.Domains, ';');
  service.proxy = {
    method: group['Proxy.Method'],
    servers: splitList(group['Proxy.Servers'], ';'),
  };
}

/** Writes the whole file from memory, but not before the service has been connected once. */
export function saveService(disk: Disk, service: Service): void {
  if (service.isNew) return;
  const { id, type, point, favorite, passphrase, proxy } = service;
  const list = (items: string[]) => (items.length > 0 ? `${items.join(';')};` : undefined);
  const group: Group = {
    Name: service.name,
    SSID: point?.ssid.toString('hex'),
    Frequency: point?.frequencyMhz.toString(),
    Favorite: type === 'ethernet' ? undefined : String(favorite),
    AutoConnect: favorite ? String(service.autoConnect) : undefined,
    Passphrase: passphrase && escapeBytes(passphrase),
    ...storedIp('IPv4', service.ip.IPv4),
    ...storedIp('IPv6', service.ip.IPv6),
    Nameservers: list(service.nameservers),
    Domains: list(service.domains),
    'Proxy.Method': proxy.method,
    'Proxy.Servers': list(proxy.servers),
    Hidden: service.hidden ? 'true' : undefined,
  };
  disk.write(`${STORAGE}/${id}/settings`, formatKeyFile({ [id]: group }));
}
