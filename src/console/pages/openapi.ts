/** The parts of OpenAPI and JSON Schema that the agent's document uses. */
export interface Schema {
  $ref?: string;
  type?: string | string[];
  description?: string;
  enum?: unknown[];
  const?: unknown;
  default?: unknown;
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
}

export type Content = Record<string, { schema: Schema }>;

export interface Operation {
  operationId: string;
  summary: string;
  tags: string[];
  'x-role': string;
  parameters: { name: string; in: string; required: boolean; schema: Schema }[];
  requestBody?: { content: Content };
  responses: Record<string, { description: string; content?: Content }>;
}

export interface OpenApi {
  info: { version: string };
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
  'x-events': Record<string, Schema>;
}

export interface FieldLine {
  name: string;
  type: string;
  note: string;
}

const MAX_DEPTH = 4;

const nameOf = (reference: string): string => reference.replace(/.*\//, '');

export function typeOf(schema: Schema): string {
  if (schema.$ref) return nameOf(schema.$ref);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(' | ');
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  const values = schema.const === undefined ? schema.enum : [schema.const];
  return (values?.map((value) => JSON.stringify(value)) ?? [schema.type ?? 'any'].flat()).join(
    ' | ',
  );
}

export function noteOf({ description, default: fallback }: Schema): string {
  const parts = [description, fallback !== undefined && `Default: ${JSON.stringify(fallback)}`];
  return parts.filter(Boolean).join('. ').replaceAll('`', '');
}

/** Every field below a schema, by its dotted name. */
export function fieldsOf(api: OpenApi, schema: Schema, prefix = '', depth = 0): FieldLine[] {
  if (schema.$ref)
    return fieldsOf(api, api.components.schemas[nameOf(schema.$ref)] ?? {}, prefix, depth);
  if (schema.anyOf) return schema.anyOf.flatMap((one) => fieldsOf(api, one, prefix, depth));
  if (schema.items) return fieldsOf(api, schema.items, `${prefix}[]`, depth);
  return Object.entries(depth < MAX_DEPTH ? (schema.properties ?? {}) : {}).flatMap(
    ([key, inner]) => {
      const name = prefix ? `${prefix}.${key}` : key;
      const type = typeOf(inner) + (schema.required?.includes(key) ? '' : ', optional');
      return [{ name, type, note: noteOf(inner) }, ...fieldsOf(api, inner, name, depth + 1)];
    },
  );
}
