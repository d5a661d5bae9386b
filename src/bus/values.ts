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
  const unwrap = (entries: Record<string, unknown>): unknown =>
    Object.fromEntries(
      Object.keys(shape).flatMap((key) => {
        const entry = entries[key];
        return entry instanceof Variant ? [[key, entry.value as unknown]] : [];
      }),
    );
  return z
    .custom<Record<string, unknown>>((value) => typeof value === 'object' && value !== null)
    .transform(unwrap)
    .pipe(z.object(shape));
}
