import * as z from 'zod';
import { lazily } from '../../core/async.ts';
import { route } from '../../core/route.ts';
import { listOf, parsed } from '../../core/validation.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { busName, nameSchema, objectPath, objectSchema, treeSchema } from './schemas.ts';

const adminRead = { method: 'GET', role: 'admin' } as const;
const params = z.object({ name: busName });
const pathQuery = z.strictObject({ path: objectPath.prefault('/') });

function parseDepth(text: string): number {
  if (/^[1-9]\d?$/.test(text)) return Number(text);
  throw new Error('must be a whole number from 1 to 99');
}

export function createFeature({ platform }: FeatureContext): Feature {
  // Few boards ever use it, and it brings an XML parser.
  const explorer = lazily(async () => {
    const { Explorer } = await import('./explorer.ts');
    return new Explorer(platform.busAddress);
  });
  const routes = [
    route({
      ...adminRead,
      path: '/v1/bus/names',
      operationId: 'listBusNames',
      summary: 'List the names on the system bus, and those that start on demand',
      response: listOf(nameSchema),
      handle: async () => ({ items: await (await explorer()).names() }),
    }),
    route({
      ...adminRead,
      path: '/v1/bus/names/{name}/tree',
      operationId: 'getBusTree',
      summary: "List a running service's objects, from a path down",
      params,
      query: pathQuery.extend({
        depth: parsed(parseDepth).optional().describe('Levels below the path'),
      }),
      response: treeSchema,
      handle: async ({ params: { name }, query }) =>
        (await explorer()).tree(name, query.path, query.depth),
    }),
    route({
      ...adminRead,
      path: '/v1/bus/names/{name}/object',
      operationId: 'getBusObject',
      summary: "An object's interfaces, signatures and property values, less any secret",
      params,
      query: pathQuery,
      response: objectSchema,
      handle: async ({ params: { name }, query }) => (await explorer()).object(name, query.path),
    }),
  ];
  return { routes };
}
