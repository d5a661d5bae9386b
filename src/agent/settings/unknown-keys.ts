import { settingsSchema } from './schema.ts';

export type Table = Record<string, unknown>;

export function isTable(value: unknown): value is Table {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date)
  );
}

/** The path of each key that this release does not know. */
export function findUnknownKeys(values: Table): PropertyKey[][] {
  const issues = settingsSchema.safeParse(values).error?.issues ?? [];
  return issues.flatMap((issue) =>
    issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...issue.path, key]) : [],
  );
}

export function isInClientRule([table, list, index]: PropertyKey[]): boolean {
  return table === 'https' && list === 'clients' && typeof index === 'number';
}

function without(value: unknown, [step, ...rest]: PropertyKey[]): unknown {
  if (Array.isArray(value)) {
    return value.map((item: unknown, index) => (index === step ? without(item, rest) : item));
  }
  if (!isTable(value)) return value;
  const entries = Object.entries(value).flatMap(([key, inner]): [string, unknown][] => {
    if (key !== step) return [[key, inner]];
    return rest.length > 0 ? [[key, without(inner, rest)]] : [];
  });
  return Object.fromEntries(entries);
}

/**
 * A rule for client certificates would match more without one of its keys. Without the whole rule,
 * its certificates would reach the later rules, so those go too.
 */
export function withoutKeys(values: Table, paths: PropertyKey[][]): Table {
  const known = paths.reduce(without, values) as Table;
  const cut = Math.min(...paths.filter(isInClientRule).map(([, , index]) => Number(index)));
  const { https } = known;
  if (cut === Infinity || !isTable(https) || !Array.isArray(https.clients)) return known;
  const clients = https.clients.slice(0, cut);
  const client_ca_file = clients.length > 0 ? https.client_ca_file : undefined;
  return { ...known, https: { ...https, clients, client_ca_file } };
}
