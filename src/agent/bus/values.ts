import { Variant } from 'dbus-next';
import * as z from 'zod';

export { Variant };

const anyVariant = z.custom<Variant>((value) => value instanceof Variant);

/** A `v` whose content fits the schema. */
export function variant<Schema extends z.ZodType>(schema: Schema) {
  return anyVariant.transform(({ value }): unknown => value).pipe(schema);
}

/** An `a{sv}`, kept as it came, for sending back. */
export const variantDictionary = z.record(z.string(), anyVariant);

/** An `a{sv}` with these entries. Others are dropped, since daemons gain properties over time. */
export function dictionary<Shape extends z.ZodRawShape>(shape: Shape) {
  const keys = Object.keys(shape);
  const unwrap = (entries: unknown): unknown => {
    if (typeof entries !== 'object' || entries === null) return entries;
    const values: Record<string, unknown> = {};
    for (const key of keys) {
      const entry = (entries as Record<string, unknown>)[key];
      if (entry instanceof Variant) values[key] = entry.value;
    }
    return values;
  };
  return z.preprocess(unwrap, z.object(shape));
}
