import { XMLParser } from 'fast-xml-parser';
import * as z from 'zod';
import { AgentError } from '../../core/errors.ts';
import { compareNames } from '../../../common/text.ts';
import { type BusInterface, objectPath } from './schemas.ts';

const text = z.string();

/** An element with no attribute and no child is parsed as a string. */
function elements<Shape extends z.ZodRawShape>(shape: Shape) {
  const orEmpty = (found: unknown): unknown => (typeof found === 'string' ? {} : found);
  return z.array(z.preprocess(orEmpty, z.object(shape))).default([]);
}

const member = elements({
  name: text,
  arg: elements({ name: text.optional(), type: text, direction: text.optional() }),
});
const document = z.object({
  node: elements({
    node: elements({ name: text.default('') }),
    interface: elements({
      name: text,
      method: member,
      signal: member,
      property: elements({ name: text, type: text, access: text.default('read') }),
    }),
  }),
});

function parse(xml: string, withMembers: boolean) {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: '',
    // The peer's own entities could expand without end.
    processEntities: false,
    isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
    stopNodes: withMembers ? [] : ['node.interface'],
  });
  try {
    return document.parse(parser.parse(xml)).node[0];
  } catch {
    return undefined;
  }
}

function describeArgs(args: { name?: string; type: string }[]) {
  return args.map(({ name, type }) => ({ name: name ?? null, signature: type }));
}

/** What an object says of itself. Leaving the members out saves most of the work. */
export function readIntrospection(xml: string, path: string, withMembers: boolean) {
  const root = parse(xml, withMembers);
  if (!root) throw new AgentError('bad_daemon_reply', `The description of ${path} is malformed.`);
  const children = root.node
    .map(({ name }) => objectPath.safeParse(`${path === '/' ? '' : path}/${name}`).data ?? path)
    .filter((child) => child !== path);
  const interfaces = root.interface.map((found): BusInterface => ({
    name: found.name,
    methods: found.method.map(({ name, arg }) => ({
      name,
      in: describeArgs(arg.filter(({ direction }) => direction !== 'out')),
      out: describeArgs(arg.filter(({ direction }) => direction === 'out')),
    })),
    signals: found.signal.map(({ name, arg }) => ({ name, args: describeArgs(arg) })),
    properties: found.property.map(({ name, type: signature, access }) => {
      return { name, signature, access, value: null, withheld: false, error: null };
    }),
  }));
  return { children: [...new Set(children)].sort(compareNames), interfaces };
}
