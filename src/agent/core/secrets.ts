import type * as z from 'zod';
// Through `z.core`, the bundles would hold all of zod.
import { util } from 'zod/v4/core';
import { WITHHELD } from './redact-text.ts';

type Schema = z.core.$ZodType;

interface Mark {
  /** The reply is there to hand it out. Every other copy still loses it. */
  shownInReply?: true;
}

export interface SecretField extends Mark {
  /** `*` stands for any item of a list or a record. */
  path: string[];
}

interface Marks {
  secret?: Mark;
  alreadyRedacted?: true;
}

/**
 * Marks are in the definition, which zod copies into a derived schema and leaves out of JSON Schema.
 * A registry would lose them at `extend`.
 */
function withMarks<Marked extends z.ZodType>(schema: Marked, marks: Marks): Marked {
  return schema.clone(util.mergeDefs(schema.def, marks) as Marked['def'], { parent: true });
}

/** Marks a value, with all that is in it, as a secret. */
export function secret<Marked extends z.ZodType>(schema: Marked, mark: Mark = {}): Marked {
  return withMarks(schema, { secret: mark });
}

/** For a value of any shape that has been through `redactSecrets`, and would be withheld whole. */
export function alreadyRedacted<Marked extends z.ZodType>(schema: Marked): Marked {
  return withMarks(schema, { alreadyRedacted: true });
}

function defOf(schema: Schema): z.core.$ZodTypes['_zod']['def'] & Marks {
  return (schema as z.core.$ZodTypes)._zod.def;
}

function wrappedBy(schema: Schema): readonly Schema[] {
  const def = defOf(schema);
  if ('innerType' in def) return [def.innerType];
  if (def.type === 'lazy') return [(schema as z.core.$ZodLazy)._zod.innerType];
  if (def.type === 'pipe') return [def.in, def.out];
  if (def.type === 'union') return def.options;
  if (def.type === 'intersection') return [def.left, def.right];
  // Its keys cannot be withheld one by one.
  return def.type === 'record' ? [def.keyType] : [];
}

/** Every schema that describes the same value. If one of them is marked, the value is a secret. */
function unwrap(schema: Schema): Schema[] {
  return [schema, ...wrappedBy(schema).flatMap(unwrap)];
}

function fieldsOf(schema: Schema): Record<string, Schema | null | undefined> {
  const def = defOf(schema);
  if (def.type === 'object') return { '*': def.catchall, ...def.shape };
  if (def.type === 'array') return { '*': def.element };
  if (def.type === 'tuple') return { '*': def.rest, ...Object.fromEntries(def.items.entries()) };
  return 'valueType' in def ? { '*': def.valueType } : {};
}

function schemasOfField(parents: Schema[], name: string): Schema[] {
  return parents
    .map(fieldsOf)
    .flatMap((fields) => fields[Object.hasOwn(fields, name) ? name : '*'] ?? [])
    .flatMap(unwrap);
}

function findSecrets(schema: Schema, ancestors: Schema[]): SecretField[] {
  if (ancestors.includes(schema)) return [];
  return unwrap(schema).flatMap((one) => {
    const mark = defOf(one).secret;
    if (mark) return { ...mark, path: [] };
    return Object.entries(fieldsOf(one)).flatMap(([name, field]) => {
      const found = field ? findSecrets(field, [...ancestors, schema]) : [];
      return found.map((inner) => ({ ...inner, path: [name, ...inner.path] }));
    });
  });
}

const foundSecrets = new WeakMap<Schema, SecretField[]>();

export function secretFields(schema: Schema | undefined): SecretField[] {
  if (!schema) return [];
  const found = foundSecrets.get(schema) ?? findSecrets(schema, []);
  foundSecrets.set(schema, found);
  return found;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function describesValue(schema: Schema): boolean {
  const saysNothing = ['any', 'unknown', 'never', 'custom', 'transform'];
  return wrappedBy(schema).length === 0 && !saysNothing.includes(defOf(schema).type);
}

function transforms(schema: Schema): boolean {
  const def = defOf(schema);
  return def.type === 'pipe' && (defOf(def.out).type === 'transform' || !!def.transform);
}

/** What a schema is given, what it makes of that, or the same as a route's reply to its caller. */
type Form = 'input' | 'output' | 'reply';

function copyWithout(schema: Schema, whole: unknown, form: Form, withheld: unknown[]): unknown {
  const isHidden = (mark: Mark): boolean => !(form === 'reply' && mark.shownInReply);
  const copy = (schemas: Schema[], value: unknown): unknown => {
    if (value === null || value === undefined) return value;
    // Nothing says where a transform puts a secret, or where it is in text that is yet to be parsed.
    const isOpaque = !isObject(value) || (form !== 'input' && schemas.some(transforms));
    const secrets = schemas.flatMap(secretFields).filter(isHidden);
    if (secrets.some(({ path }) => path.length === 0 || isOpaque)) {
      withheld.push(value);
      return WITHHELD;
    }
    if (schemas.some((one) => defOf(one).alreadyRedacted)) return value;
    if (!schemas.some(describesValue)) return WITHHELD;
    if (isOpaque) return value;
    const fields = Object.entries(value).map(([name, inner]): [string, unknown] => [
      name,
      copy(schemasOfField(schemas, name), inner),
    ]);
    return Array.isArray(value) ? fields.map(([, item]) => item) : Object.fromEntries(fields);
  };
  return copy(unwrap(schema), whole);
}

/** A copy without the marked values, and without any that the schema does not describe. */
export function redactSecrets(schema: Schema, value: unknown, form: Form): unknown {
  return copyWithout(schema, value, form, []);
}

/** The text of each marked value, for `redactValues`. An input need not be valid. */
export function secretsIn(schema: Schema | undefined, value: unknown, form: Form): string[] {
  if (!schema || secretFields(schema).length === 0) return [];
  const found: unknown[] = [];
  copyWithout(schema, value, form, found);
  // Not by recursion: an invalid input can be nested deeper than the stack.
  for (const one of found) {
    if (isObject(one)) for (const inner of Object.values(one)) found.push(inner);
  }
  return found.filter((one) => typeof one === 'string' || typeof one === 'number').map(String);
}
