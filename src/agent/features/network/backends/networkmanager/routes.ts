import * as z from 'zod';
import { dictionary, Variant } from '../../../../bus/values.ts';
import {
  canonical,
  familyOf,
  isInSubnet,
  isIpv6LinkLocal,
  withoutPrefix,
} from '../../interfaces/addresses.ts';
import { isAutomatic, type Move } from '../../interfaces/config.ts';
import { gatewayOf, type LiveLink } from '../../interfaces/kernel-links.ts';
import type { Warning } from '../warnings.ts';

const [text, number] = [z.string(), z.number()];

/** One of a profile's static routes. */
export const routeSchema = dictionary({
  dest: text,
  prefix: number,
  'next-hop': text.optional(),
  src: text.optional(),
  onlink: z.boolean().optional(),
});
type Route = z.output<typeof routeSchema>;

export const ruleSchema = dictionary({
  from: text.optional(),
  'from-len': number.optional(),
  to: text.optional(),
  'to-len': number.optional(),
});

interface Section {
  'route-data': Route[];
  'routing-rules': z.output<typeof ruleSchema>[];
}

/** What in each route can depend on the link's address, by the route's key. */
export const endsSchema = z.record(
  text,
  z.object({ 'next-hop': text.optional(), src: text.optional() }),
);
type Ends = z.output<typeof endsSchema>;

/** The destination, and which of the routes to it this is. */
function keyed(routes: Route[]): [string, Route][] {
  const counts = new Map<string, number>();
  return routes.map((route) => {
    const destination = `${route.dest}/${route.prefix}`;
    const count = counts.get(destination) ?? 0;
    counts.set(destination, count + 1);
    return [`${destination} ${count}`, route];
  });
}

export function endsOf(routes: Route[]): Ends {
  const tied = keyed(routes).filter(([, route]) => route['next-hop'] ?? route.src);
  return Object.fromEntries(
    tied.map(([key, { 'next-hop': via, src }]) => [key, { 'next-hop': via, src }]),
  );
}

/** `route-data` with these ends, and every other attribute as it was. */
export function withEnds(routeData: Variant | undefined, ends: Ends): Variant | undefined {
  if (!routeData) return undefined;
  const entries = routeData.value as Record<string, Variant>[];
  const edited = keyed(entries.map((entry) => routeSchema.parse(entry))).map(([key], index) => {
    const [entry = {}, wanted] = [entries[index], ends[key]];
    if (!wanted) return entry;
    const others = Object.entries(entry).filter(([name]) => name !== 'next-hop' && name !== 'src');
    const own = Object.entries(wanted).flatMap(([name, value]) =>
      value ? [[name, new Variant('s', value)] as const] : [],
    );
    return Object.fromEntries([...others, ...own]);
  });
  return new Variant('aa{sv}', edited);
}

/** Each address that leaves the link, and the static one that takes its place if one does. */
function successorsOf({ family, was, wanted }: Move, link?: LiveLink) {
  const leased = isAutomatic(was) && !isAutomatic(wanted) ? (link?.addresses ?? []) : [];
  const own = leased.filter((one) => familyOf(one) === family && !isIpv6LinkLocal(one));
  const before = [...new Set([...was.addresses, ...own].map(withoutPrefix))];
  const after = wanted.addresses.map(withoutPrefix);
  const added = wanted.addresses.filter((one) => !before.includes(withoutPrefix(one)));
  const leaving = before.filter((one) => !after.includes(one));
  return new Map(
    leaving.map((address, index) => {
      const successor = added.find((one) => isInSubnet(address, one)) ?? added[index];
      return [address, successor && withoutPrefix(successor)];
    }),
  );
}

/**
 * Makes static routes follow the address and the gateway that they name, and says what becomes of
 * them. The kernel refuses a route whose source is gone, and NetworkManager only logs that.
 */
export function migrateRoutes(
  section: Section,
  move: Move,
  link?: LiveLink,
): { ends: Ends; warnings: Warning[] } {
  const { family, was, wanted } = move;
  const ends: Ends = {};
  const warnings: Warning[] = [];
  if (was.method === wanted.method && was.addresses.join() === wanted.addresses.join())
    return { ends, warnings };
  const warn = (code: Warning['code'], detail: string) => warnings.push({ code, detail });
  const successors = successorsOf(move, link);
  const oldGateway = was.gateway ?? (link && gatewayOf(link, family));
  const direct = section['route-data'].filter((one) => !one['next-hop'] && one.prefix > 0);
  const subnets = [...wanted.addresses, ...direct.map(({ dest, prefix }) => `${dest}/${prefix}`)];
  const reaches = (via: string) =>
    isIpv6LinkLocal(via) || subnets.some((one) => isInSubnet(via, one));

  for (const [key, route] of keyed(section['route-data'])) {
    let { 'next-hop': via, src } = route;
    const what = `The route to ${route.dest}/${route.prefix}${via ? ` via ${via}` : ''}`;
    if (wanted.method === 'disabled') {
      warn('route_lost', `${what} would be lost: ${family} is to be off.`);
      continue;
    }
    if (via && !route.onlink && !reaches(via)) {
      if (wanted.gateway && canonical(via) === oldGateway) {
        via = wanted.gateway;
        warn('route_changed', `${what} moves to the new gateway, ${via}.`);
      } else {
        // NetworkManager keeps it in force, with a route of its own to the gateway.
        warn('route_at_risk', `${what} works only if its gateway is still on the link.`);
      }
    }
    if (src && successors.has(canonical(src))) {
      const old = canonical(src);
      src = successors.get(old);
      const fate = src ? `gets the source ${src} in place of` : 'loses its preferred source,';
      warn('route_changed', `${what} ${fate} ${old}.`);
    }
    if (via !== route['next-hop'] || src !== route.src) ends[key] = { 'next-hop': via, src };
  }

  for (const rule of section['routing-rules']) {
    for (const side of ['from', 'to'] as const) {
      if (!rule[side]) continue;
      const range = `${rule[side]}/${rule[`${side}-len`] ?? 0}`;
      const covers = (address: string): boolean => isInSubnet(withoutPrefix(address), range);
      if (![...successors.keys()].some(covers) || wanted.addresses.some(covers)) continue;
      const detail = `The routing rule ${side} ${range} may no longer match the interface's address.`;
      warn('route_at_risk', detail);
    }
  }
  return { ends, warnings };
}
