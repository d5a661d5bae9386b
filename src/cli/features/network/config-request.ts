import type { Input, Schemas } from '../../../client/index.ts';
import { splitList } from '../../../common/format.ts';
import { Failure } from '../../failure.ts';
import { flag, many, option, type Values } from '../../parameters.ts';
import { count, oneOf } from '../../values.ts';

const isNone = (text: string): boolean => /^\s*(none)?\s*$/i.test(text);
const metric = {
  parse: (text: string) => (/^\s*(default|none)\s*$/i.test(text) ? 'default' : count(text)),
};

export const addressOptions = {
  address: many(
    option('cidr', 'a static IPv4 or IPv6 address, such as 10.42.0.252/24', { short: 'a' }),
  ),
  gateway: many(option('address', 'the gateway of its family, or "none"', { short: 'g' })),
  dhcp: flag('the same as --ipv4 dhcp'),
  ipv4: option('method', 'the IPv4 method', {
    parse: oneOf(['dhcp', 'static', 'link-local', 'disabled']),
  }),
  ipv6: option('method', 'the IPv6 method', {
    parse: oneOf(['auto', 'dhcp', 'static', 'link-local', 'disabled']),
  }),
  dns: many(option('address', 'a DNS server, or "none"')),
  search: many(option('domain', 'a search domain, or "none"')),
  metric: option('number', 'of the IPv4 default route, or "default"', metric),
  ipv6Metric: option('number', 'of the IPv6 default route', metric),
};

interface FamilyOptions<Method> {
  method: Method | undefined;
  addresses: string[];
  gateways: string[];
  metric: number | 'default' | undefined;
}

/** The API replaces a family whole, so what the options leave out is taken from the present settings. */
function familyRequest<Method extends string>(
  current: { method: Method; addresses: string[]; gateway: string | null } | undefined,
  { addresses, gateways, metric, ...given }: FamilyOptions<Method>,
) {
  if (!given.method && addresses.length + gateways.length === 0 && metric === undefined)
    return undefined;
  if (gateways.length > 1)
    throw new Failure('usage', '--gateway takes one address for each family.');
  const method =
    given.method ?? (addresses.length === 0 && current ? current.method : ('static' as const));
  const kept = current?.method === method ? current : undefined;
  const [gateway = kept?.gateway ?? ''] = gateways;
  return {
    method,
    addresses:
      addresses.length > 0 || (given.method && method !== 'static') ? addresses : kept?.addresses,
    gateway: isNone(gateway) ? null : gateway,
    routeMetric: metric === 'default' ? null : metric,
  };
}

export function configRequest(
  { name, config }: Pick<Schemas['NetworkInterface'], 'name' | 'config'>,
  values: Values<typeof addressOptions>,
): Input<'configureInterface'> {
  if (values.dhcp && values.ipv4) throw new Failure('usage', '--dhcp cannot go with --ipv4.');
  // A space may stand between an address and its mask, so only commas part them.
  const addresses = values.address.flatMap((list) => list.split(','));
  const isIpv6 = (address: string): boolean => address.includes(':');
  const onlyIpv6 = addresses.length > 0 && addresses.every(isIpv6);
  const isIpv6Gateway = (text: string): boolean => (isNone(text) ? onlyIpv6 : isIpv6(text));
  const list = (texts: string[]) =>
    texts.length > 0 ? texts.flatMap(splitList).filter((text) => !isNone(text)) : undefined;
  const request = {
    ipv4: familyRequest(config?.ipv4, {
      method: values.dhcp ? 'dhcp' : values.ipv4,
      addresses: addresses.filter((address) => !isIpv6(address)),
      gateways: values.gateway.filter((text) => !isIpv6Gateway(text)),
      metric: values.metric,
    }),
    ipv6: familyRequest(config?.ipv6, {
      method: values.ipv6,
      addresses: addresses.filter(isIpv6),
      gateways: values.gateway.filter(isIpv6Gateway),
      metric: values.ipv6Metric,
    }),
    dns: list(values.dns),
    searchDomains: list(values.search),
  };
  if (Object.values(request).some(Boolean)) return { name, ...request };
  throw new Failure('usage', 'Say what to change, such as --address, --dhcp or --dns.');
}
