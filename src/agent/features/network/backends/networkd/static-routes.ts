import {
  parseBoolean,
  parseUnsigned,
  type Section,
  valuesOf,
} from '../../../../core/systemd-config.ts';
import { type NetworkdLink, staticRoutesOf } from './network1.ts';
import {
  type Family,
  familyOf,
  isUnspecified,
  reaches,
  subnetOf,
  withoutPrefix,
} from '../../interfaces/addresses.ts';
import { type InterfaceConfig, isAutomatic } from '../../interfaces/config.ts';
import { isValid, parseHost, parseRange, valueIn } from './values.ts';

/** A `[Route]` section that networkd accepts. */
export interface Route {
  section: Section;
  family: Family;
  /** In CIDR form. */
  destination: string;
  /** An address, or one of `leasedGateways`. */
  gateway: string | undefined;
  source: string | undefined;
  metric: number | undefined;
}

/** The words for whichever gateway a server or router names. */
export const leasedGateways: Partial<Record<string, Family>> = {
  _dhcp: 'ipv4',
  _dhcp4: 'ipv4',
  _ipv6ra: 'ipv6',
};

function parseGateway(value: string): string | undefined {
  return Object.hasOwn(leasedGateways, value) ? value : parseHost(value);
}

const parsers = {
  Gateway: parseGateway,
  Destination: parseRange,
  Source: parseRange,
  PreferredSource: parseHost,
  Metric: parseUnsigned,
  GatewayOnLink: parseBoolean,
  GatewayOnlink: parseBoolean,
};

function readRoute(section: Section): Route[] {
  if (section.name !== 'Route' || !isValid(section, parsers)) return [];
  const value = (key: string): string => valueIn(section, key) ?? '';
  const destination = parseRange(value('Destination'));
  const [gateway, source] = [parseGateway(value('Gateway')), parseHost(value('PreferredSource'))];
  const sample = destination ?? source ?? parseRange(value('Source')) ?? gateway;
  if (sample === undefined) return [];
  const family = leasedGateways[sample] ?? familyOf(sample);
  const everywhere = family === 'ipv4' ? '0.0.0.0/0' : '::/0';
  const metric = parseUnsigned(value('Metric'));
  return [
    { section, family, destination: subnetOf(destination ?? everywhere), gateway, source, metric },
  ];
}

/** An empty `Gateway=` in `[Network]` clears every route before it. */
export function readRoutes(sections: Section[]): Route[] {
  const cleared = sections.findLastIndex((one) =>
    valuesOf([one], 'Network', 'Gateway').includes(''),
  );
  return sections.slice(cleared + 1).flatMap(readRoute);
}

function isUnicast({ section }: Route): boolean {
  return (valueIn(section, 'Type') ?? 'unicast') === 'unicast';
}

/** Whether it is a way out for all of the board's traffic. */
export function isDefault(route: Route): boolean {
  const { section, destination } = route;
  return (
    destination.endsWith('/0') &&
    isUnicast(route) &&
    (valueIn(section, 'Source') ?? '/0').endsWith('/0') &&
    /^(main|254)$/.test(valueIn(section, 'Table') ?? 'main')
  );
}

/** The default routes through a fixed gateway, the one that wins first. */
export function defaultRoutes(sections: Section[], family: Family): Route[] {
  const hasOwnGateway = ({ gateway = '' }: Route): boolean =>
    parseHost(gateway) !== undefined && !isUnspecified(gateway) && familyOf(gateway) === family;
  return readRoutes(sections)
    .filter((route) => route.family === family && isDefault(route) && hasOwnGateway(route))
    .sort((a, b) => (a.metric ?? 0) - (b.metric ?? 0));
}

export function describeRoute({ section, destination, gateway }: Route): string {
  const table = valueIn(section, 'Table');
  const what = destination.endsWith('/0') ? 'the default route' : `the route to ${destination}`;
  return [what, gateway && `via ${gateway}`, table && `in table ${table}`]
    .filter(Boolean)
    .join(' ');
}

/**
 * The file's routes to the destinations that the link has a route to now. One that networkd has
 * never taken is not waited for, and nor is one that needs a lease.
 */
export function routesToExpect(sections: Section[], to: InterfaceConfig, now: NetworkdLink) {
  const reached = (staticRoutesOf(now) ?? []).map(
    (route) => `${route.Destination}/${route.DestinationPrefixLength}`,
  );
  return readRoutes(sections).filter((route) => {
    const { family, destination, gateway = '', source } = route;
    const needsLease = isAutomatic(to[family]) && (gateway !== '' || source !== undefined);
    return (
      reached.includes(destination) &&
      isUnicast(route) &&
      to[family].method !== 'disabled' &&
      !needsLease &&
      !leasedGateways[gateway]
    );
  });
}

/** An image's own route may name a gateway or a source that its addresses do not give it. */
export function isFeasible({ section, family, gateway, source }: Route, config: InterfaceConfig) {
  const { addresses } = config[family];
  const isOnLink = parseBoolean(valueIn(section, 'GatewayOnLink') ?? '') === true;
  return (
    (source === undefined || addresses.map(withoutPrefix).includes(source)) &&
    (gateway === undefined || isOnLink || reaches(addresses, gateway))
  );
}

export function findMissing(routes: Route[], link: NetworkdLink): Route | undefined {
  const present = staticRoutesOf(link);
  if (present === null) return undefined;
  const matches = (wanted: string | undefined, found: string | undefined): boolean =>
    wanted === undefined || isUnspecified(wanted) || wanted === found;
  return routes.find(
    ({ destination, gateway, source }) =>
      !present.some(
        (route) =>
          `${route.Destination}/${route.DestinationPrefixLength}` === destination &&
          matches(gateway, route.Gateway) &&
          matches(source, route.PreferredSource),
      ),
  );
}
