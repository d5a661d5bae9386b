import { parseBoolean, type Section, valuesOf } from '../../../../core/systemd-config.ts';
import {
  familyOf,
  hasPrefix,
  isInSubnet,
  isIpv6LinkLocal,
  isUnspecified,
  subnetOf,
  withoutPrefix,
} from '../../interfaces/addresses.ts';
import { isAutomatic, type Move } from '../../interfaces/config.ts';
import { gatewayOf, type LiveLink } from '../../interfaces/kernel-links.ts';
import type { Warning } from '../warnings.ts';
import { plainGateways } from './network-file.ts';
import {
  defaultRoutes,
  describeRoute,
  isDefault,
  leasedGateways,
  readRoutes,
  type Route,
} from './static-routes.ts';
import { parseHost, parseRange, valueIn } from './values.ts';

function replace(section: Section, key: string, value: string | undefined): void {
  section.entries = section.entries.filter(([name]) => name !== key);
  if (value !== undefined) section.entries.push([key, value]);
}

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** Makes the routes and rules of a file follow the address, subnet and gateway that they name. */
class RouteMigration {
  readonly warnings: Warning[] = [];
  /** Each address that leaves the link, and the one that takes its place if one does. */
  private readonly successors = new Map<string, string | undefined>();
  private readonly oldGateway: string | null;
  private readonly leaseEnds: boolean;
  private readonly addressesChange: boolean;

  constructor(
    private readonly sections: Section[],
    link: LiveLink,
    private readonly move: Move,
  ) {
    const { family, was, wanted } = move;
    this.leaseEnds = isAutomatic(was) && !isAutomatic(wanted);
    this.oldGateway = was.gateway ?? gatewayOf(link, family);
    const leased = link.addresses.filter(
      (one) => familyOf(one) === family && !isIpv6LinkLocal(one),
    );
    const before = [...new Set([...was.addresses, ...(this.leaseEnds ? leased : [])])];
    const added = wanted.addresses.filter((address) => !before.includes(address));
    const leaving = before.filter((address) => !wanted.addresses.includes(address));
    leaving.forEach((address, index) => {
      const near = added.find((one) => hasPrefix(one) && isInSubnet(withoutPrefix(address), one));
      this.successors.set(address, near ?? added[index]);
    });
    this.addressesChange = leaving.length > 0 || was.method !== wanted.method;
  }

  migrate(): void {
    const { family, wanted } = this.move;
    const [first, ...plain] = plainGateways(this.sections, family);
    const defaults = defaultRoutes(this.sections, family).map(({ section }) => section);
    // The one that the API shows as the gateway is the request's own business.
    const main = first ? undefined : defaults.shift();
    for (const gateway of plain) this.migratePlainGateway(gateway);
    const routes = readRoutes(this.sections).filter((route) => route.family === family);
    for (const route of routes) {
      if (route.section === main) {
        if (wanted.gateway) this.migrateSource(route);
      } else if (defaults.includes(route.section) && this.move.was.gateway && !wanted.gateway) {
        this.drop(route.section, describeRoute(route), 'the interface is to have no fixed gateway');
      } else if (route.gateway === undefined) this.migrateSubnet(route);
    }
    if (!this.addressesChange) return;
    // After the routes without a gateway, which can be what leads to one.
    for (const section of this.sections) {
      const route = routes.find((one) => one.section === section);
      if (route && section !== main && section.entries.length > 0) this.migrateRoute(route);
      if (section.name === 'NextHop') this.migrateNextHop(section);
      if (section.name === 'RoutingPolicyRule') this.migrateRule(section);
    }
  }

  private warn(code: Warning['code'], text: string): void {
    this.warnings.push({ code, detail: sentence(text) });
  }

  /** A section without entries is not written. */
  private drop(section: Section | undefined, what: string, why: string): void {
    if (section) section.entries = [];
    this.warn('route_lost', `${what} would be lost: ${why}`);
  }

  /** Undefined if that depends on a lease, or on an address that networkd completes. */
  private reaches(gateway: string, section?: Section): boolean | undefined {
    const { wanted } = this.move;
    if (wanted.method === 'disabled') return false;
    const isOnLink = section?.entries.some(
      ([key, value]) => /^(Gateway)?On[Ll]ink$/.test(key) && parseBoolean(value),
    );
    if (isOnLink === true || isIpv6LinkLocal(gateway)) return true;
    const direct = readRoutes(this.sections).filter(
      (route) => route.gateway === undefined && !route.destination.endsWith('/0'),
    );
    const known = wanted.addresses.filter((one) => hasPrefix(one) && !isUnspecified(one));
    const subnets = [
      ...known,
      ...valuesOf(this.sections, 'Address', 'Peer').flatMap((peer) => parseRange(peer) ?? []),
      ...direct
        .filter((route) => !valueIn(route.section, 'MultiPathRoute'))
        .map(({ destination }) => destination),
    ];
    if (subnets.some((subnet) => isInSubnet(gateway, subnet))) return true;
    return isAutomatic(wanted) || known.length < wanted.addresses.length ? undefined : false;
  }

  /** Returns whether the section is still there. */
  private migrateGateway(section: Section, gateway: string, what: string): boolean {
    const { family, wanted } = this.move;
    const isLeased = leasedGateways[gateway] !== undefined;
    if (!isLeased && (familyOf(gateway) !== family || isUnspecified(gateway))) return true;
    const reached = isLeased ? !this.leaseEnds : this.reaches(gateway, section);
    if (reached === undefined) {
      this.warn(
        'route_at_risk',
        `${what} works only if the new address is in its gateway's subnet`,
      );
    }
    if (reached !== false) return true;
    if (wanted.gateway && (isLeased || gateway === this.oldGateway)) {
      replace(section, 'Gateway', wanted.gateway);
      this.warn('route_changed', `${what} moves to the new gateway, ${wanted.gateway}`);
      return true;
    }
    this.drop(section, what, 'no address of the interface would reach its gateway');
    return false;
  }

  private migratePlainGateway(gateway: string): void {
    const { was, wanted } = this.move;
    const isReplaced = was.gateway !== wanted.gateway || was.routeMetric !== wanted.routeMetric;
    if (!isReplaced && this.reaches(gateway) !== false) return;
    for (const section of this.sections.filter(({ name }) => name === 'Network')) {
      section.entries = section.entries.filter(
        ([key, value]) => key !== 'Gateway' || parseHost(value) !== gateway,
      );
    }
    if (gateway === wanted.gateway) return;
    this.drop(undefined, `the second default route, via ${gateway},`, 'one gateway replaces both');
  }

  private migrateRoute(route: Route): void {
    const { section, gateway } = route;
    const what = describeRoute(route);
    // It only gives options to the lease's own default route, and returns with the lease.
    if (gateway && leasedGateways[gateway] && isDefault(route)) return;
    if (gateway && !this.migrateGateway(section, gateway, what)) return;
    // A hop with @ leaves through another interface.
    const stranded = valuesOf([section], 'Route', 'MultiPathRoute')
      .flatMap((hop) => parseHost(hop.replace(/[ \t].*/s, '')) ?? [])
      .find((hop) => familyOf(hop) === route.family && this.reaches(hop, section) === false);
    if (stranded) this.drop(section, what, `no address of the interface would reach ${stranded}`);
    else this.migrateSource(route);
  }

  private migrateSource(route: Route): void {
    const { section, source } = route;
    const old = [...this.successors.keys()].find((one) => withoutPrefix(one) === source);
    if (!old || this.move.wanted.addresses.some((one) => withoutPrefix(one) === source)) return;
    const successor = this.successors.get(old);
    const host = successor && withoutPrefix(successor);
    replace(section, 'PreferredSource', host);
    const fate = host ? `gets the source ${host} in place of` : 'loses its preferred source,';
    this.warn('route_changed', `${describeRoute(route)} ${fate} ${withoutPrefix(old)}`);
  }

  /** The new name of an address or subnet that is left; null if it has none. */
  private renamed(range: string): string | null | undefined {
    const { addresses } = this.move.wanted;
    const names = (address: string): (string | undefined)[] => [
      parseRange(withoutPrefix(address)),
      hasPrefix(address) ? subnetOf(address) : undefined,
    ];
    if (addresses.flatMap(names).includes(range)) return undefined;
    for (const [old, successor] of this.successors) {
      const index = names(old).indexOf(range);
      if (index >= 0) return (successor && names(successor)[index]) ?? null;
    }
    return undefined;
  }

  /** Policy routing repeats the link's own subnet in a table of its own. */
  private migrateSubnet(route: Route): void {
    const subnet = valueIn(route.section, 'Table') && this.renamed(route.destination);
    if (!subnet) return;
    replace(route.section, 'Destination', subnet);
    this.warn('route_changed', `${describeRoute(route)} moves to ${subnet}`);
  }

  private migrateNextHop(section: Section): void {
    const [id, gateway] = [valueIn(section, 'Id'), parseHost(valueIn(section, 'Gateway') ?? '')];
    if (!gateway || this.migrateGateway(section, gateway, `the next hop via ${gateway}`)) return;
    for (const route of readRoutes(this.sections)) {
      if (id === undefined || valueIn(route.section, 'NextHop') !== id) continue;
      this.drop(route.section, describeRoute(route), `it uses the next hop via ${gateway}`);
    }
  }

  private migrateRule(section: Section): void {
    for (const key of ['From', 'To']) {
      const range = parseRange(valueIn(section, key) ?? '');
      if (range === undefined) continue;
      const what = `the routing rule ${key.toLowerCase()} ${range}`;
      const renamed = this.renamed(subnetOf(range));
      const covers = (address: string): boolean => isInSubnet(withoutPrefix(address), range);
      if (renamed) {
        replace(section, key, renamed);
        this.warn('route_changed', `${what} moves to ${renamed}`);
      } else if (
        [...this.successors.keys()].some(covers) &&
        !this.move.wanted.addresses.some(covers)
      ) {
        this.warn('route_at_risk', `${what} may no longer match the interface's address`);
      }
    }
  }
}

/** Edits the sections in place. A route that cannot follow is removed, since networkd would wait for it. */
export function migrateRoutes(sections: Section[], link: LiveLink, move: Move): Warning[] {
  const migration = new RouteMigration(sections, link, move);
  migration.migrate();
  return migration.warnings;
}
