import * as z from 'zod';
import { dictionary, Variant } from '../../../bus/values.ts';
import { canonical, isIpv6LinkLocal, withoutPrefix } from '../addresses.ts';
import type { FamilyConfig } from '../config.ts';

/** One of a profile's static routes. */
export const routeSchema = dictionary({
  dest: z.string(),
  prefix: z.number(),
  'next-hop': z.string().optional(),
  metric: z.number().optional(),
  table: z.number().optional(),
  src: z.string().optional(),
});
export type Route = z.output<typeof routeSchema>;

/** Source addresses, by the name of their route. */
type Sources = Record<string, string>;

/** As `ip route` has it. */
export function routeName({ dest, prefix, 'next-hop': via, metric, table }: Route): string {
  const details = Object.entries({ via, metric, table }).filter(([, value]) => value !== undefined);
  return [`${dest}/${prefix}`, ...details.flat()].join(' ');
}

export function sourcesOf(routes: Route[]): Sources {
  return Object.fromEntries(routes.flatMap((one) => (one.src ? [[routeName(one), one.src]] : [])));
}

/**
 * The kernel refuses a route whose source address is gone, and NetworkManager only logs that. So the
 * source follows to the address that replaces it; `stranded` has the routes for which none does.
 */
export function followAddresses(
  routes: Route[],
  was: FamilyConfig,
  wanted: FamilyConfig,
  held: string[],
): { sources: Sources; stranded: Route[] } {
  const [before, after] = [was.addresses.map(withoutPrefix), wanted.addresses.map(withoutPrefix)];
  const leased =
    was.method === wanted.method
      ? []
      : held.filter((one) => !isIpv6LinkLocal(one)).map(withoutPrefix);
  const leaving = [...new Set([...before, ...leased])].filter((one) => !after.includes(one));
  const arriving = after.filter((one) => !before.includes(one));
  const sources: Sources = {};
  const stranded: Route[] = [];
  for (const route of routes) {
    const index = leaving.indexOf(canonical(route.src ?? ''));
    if (index < 0) continue;
    const successor = arriving[index] ?? arriving[0] ?? after[0];
    if (successor) sources[routeName(route)] = successor;
    else stranded.push(route);
  }
  return { sources, stranded };
}

/** `route-data` with these sources, and every other attribute as it was. */
export function withSources(routeData: Variant | undefined, sources: Sources): Variant | undefined {
  const edit = (entry: object): object => {
    const source = sources[routeName(routeSchema.parse(entry))];
    return source ? { ...entry, src: new Variant('s', source) } : entry;
  };
  return routeData && new Variant('aa{sv}', (routeData.value as object[]).map(edit));
}
