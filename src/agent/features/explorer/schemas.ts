import * as z from 'zod';
import { listOf } from '../../core/validation.ts';

const text = z.string();

export const busName = text
  .trim()
  .max(255)
  .regex(
    /^(:[\w-]+(\.[\w-]+)+|[A-Za-z_-][\w-]*(\.[A-Za-z_-][\w-]*)+)$/,
    'must be a bus name such as "org.freedesktop.systemd1" or ":1.7"',
  );

export const objectPath = text
  .trim()
  .max(1024)
  .regex(/^\/(\w+\/)*\w*$/, 'must be an object path such as "/org/freedesktop/systemd1"')
  .transform((path) => path.replace(/(?<=.)\/$/, ''));

export const nameSchema = z
  .object({
    name: text,
    running: z.boolean(),
    activatable: z.boolean().describe('Whether a call would start it; the explorer never does'),
    owner: text.nullable().describe('The unique name of its connection'),
    pid: z.number().nullable(),
    uid: z.number().nullable(),
  })
  .meta({ id: 'BusName' });
export type BusName = z.output<typeof nameSchema>;

const error = text.nullable().describe('Why it could not be read');

export const treeSchema = listOf(
  z.object({
    path: text,
    interfaces: z.array(text).nullable().describe('Null if it was not, or could not be, read'),
    error,
  }),
).extend({ truncated: z.boolean().describe('A limit was reached; ask again with a deeper path') });
export type Tree = z.output<typeof treeSchema>;

const args = z.array(z.object({ name: text.nullable(), signature: text }));

const propertySchema = z.object({
  name: text,
  signature: text,
  access: text.describe('read, write or readwrite'),
  value: z.unknown().describe('Bytes come as hex, and integers beyond 2^53 as strings'),
  withheld: z.boolean().describe('The value, or the parts that read "[withheld]", may be secret'),
  error,
});
export type Property = z.output<typeof propertySchema>;

const interfaceSchema = z.object({
  name: text,
  methods: z.array(z.object({ name: text, in: args, out: args })),
  signals: z.array(z.object({ name: text, args })),
  properties: z.array(propertySchema),
});
export type BusInterface = z.output<typeof interfaceSchema>;

export const objectSchema = z
  .object({ name: text, path: text, children: z.array(text), interfaces: z.array(interfaceSchema) })
  .meta({ id: 'BusObject' });
export type BusObject = z.output<typeof objectSchema>;
