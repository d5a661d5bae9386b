import * as z from 'zod';
import { Reply, type RequestContext, route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import { changeSchema } from './changes/schemas.ts';
import { configRequest } from './interfaces/config.ts';
import { describeInterface } from './interfaces/interfaces.ts';
import { interfaceSchema } from './interfaces/schemas.ts';
import type { ChangeRequest, Network } from './network.ts';
import { previewSchema } from './changes/preview.ts';
import { changeOptions, interfaceName } from './settings.ts';

const byName = z.object({ name: interfaceName });
const oneChange = {
  params: z.object({ id: z.string().trim().toLowerCase().max(64) }),
  response: changeSchema,
};

const configChange = {
  path: '/v1/network/interfaces/{name}/config',
  role: 'admin',
  params: byName,
  query: z.strictObject({ dryRun: z.stringbool({ error: 'must be true or false' }).optional() }),
  status: 202,
  response: changeSchema,
  alsoResponds: { 200: { description: 'With dryRun: what would change', schema: previewSchema } },
} as const;

export function networkRoutes(network: Network): Route[] {
  const change = async (request: ChangeRequest, context: RequestContext, dryRun = false) =>
    dryRun
      ? new Reply(200, await network.preview(request, context))
      : network.begin(request, context);
  return [
    route({
      method: 'GET',
      path: '/v1/network/interfaces',
      role: 'viewer',
      operationId: 'listInterfaces',
      summary: 'List the interfaces with their live state and settings',
      response: listOf(interfaceSchema),
      handle: async () => ({ items: await network.interfaces.list() }),
    }),
    route({
      method: 'GET',
      path: '/v1/network/interfaces/{name}',
      role: 'viewer',
      operationId: 'getInterface',
      summary: 'Inspect an interface',
      params: byName,
      response: interfaceSchema,
      handle: async ({ params }) => describeInterface(await network.interfaces.find(params.name)),
    }),
    route({
      ...configChange,
      method: 'PUT',
      operationId: 'configureInterface',
      summary: 'Try new settings; they are undone unless the change is confirmed in time',
      body: configRequest.extend({
        ...changeOptions.shape,
        dropRoutes: z.boolean().optional().describe('Go ahead though static routes would be lost'),
      }),
      handle({ params: { name }, query, body }, context) {
        const { confirmWithinSeconds, dropRoutes, ...request } = body;
        const action = { kind: 'configure', request, dropRoutes } as const;
        return change({ name, action, confirmWithinSeconds }, context, query.dryRun);
      },
    }),
    route({
      ...configChange,
      method: 'DELETE',
      operationId: 'resetInterface',
      summary: "Drop the agent's settings and return to the image's own, as a change",
      body: changeOptions,
      handle: ({ params: { name }, query, body }, context) =>
        change({ name, action: { kind: 'reset' }, ...body }, context, query.dryRun),
    }),
    route({
      method: 'GET',
      path: '/v1/network/changes',
      role: 'viewer',
      operationId: 'listChanges',
      summary: 'List the recent changes, newest first',
      response: listOf(changeSchema),
      handle: () => ({ items: network.changes.list() }),
    }),
    route({
      ...oneChange,
      method: 'GET',
      path: '/v1/network/changes/{id}',
      role: 'viewer',
      operationId: 'getChange',
      summary: 'Inspect a change',
      handle: ({ params }) => network.changes.get(params.id),
    }),
    route({
      ...oneChange,
      method: 'POST',
      path: '/v1/network/changes/{id}/confirm',
      role: 'admin',
      operationId: 'confirmChange',
      summary: 'Keep a change for good',
      confirmsTrial: true,
      handle: ({ params }, { localAddress }) => network.changes.confirm(params.id, localAddress),
    }),
    route({
      ...oneChange,
      method: 'POST',
      path: '/v1/network/changes/{id}/rollback',
      role: 'admin',
      operationId: 'rollBackChange',
      summary: 'Undo a change now',
      handle: ({ params }) => network.changes.rollback(params.id),
    }),
  ];
}
