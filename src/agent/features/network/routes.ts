import * as z from 'zod';
import { Reply, type RequestContext, route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import type { Action } from './changes/action.ts';
import { changeSchema } from './changes/schemas.ts';
import { configRequest } from './interfaces/config.ts';
import { interfaceSchema } from './interfaces/schemas.ts';
import type { Network } from './network.ts';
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

interface ChangeInput {
  params: z.output<typeof byName>;
  query: z.output<typeof configChange.query>;
  body: z.output<typeof changeOptions>;
}

export function networkRoutes(network: Network): Route[] {
  const change = async (
    { params, query, body }: ChangeInput,
    action: Action,
    context: RequestContext,
  ) =>
    query.dryRun
      ? new Reply(200, await network.preview(params.name, action, context))
      : network.begin(params.name, action, context, body.confirmWithinSeconds);
  return [
    route({
      method: 'GET',
      path: '/v1/network/interfaces',
      role: 'viewer',
      operationId: 'listInterfaces',
      summary: 'List the interfaces with their live state and settings',
      response: listOf(interfaceSchema),
      handle: async () => ({ items: await network.list() }),
    }),
    route({
      method: 'GET',
      path: '/v1/network/interfaces/{name}',
      role: 'viewer',
      operationId: 'getInterface',
      summary: 'Inspect an interface',
      params: byName,
      response: interfaceSchema,
      handle: ({ params }) => network.read(params.name),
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
      handle: ({ body: { confirmWithinSeconds, dropRoutes, ...request }, ...input }, context) =>
        change(
          { ...input, body: { confirmWithinSeconds } },
          { kind: 'configure', request, dropRoutes },
          context,
        ),
    }),
    route({
      ...configChange,
      method: 'DELETE',
      operationId: 'resetInterface',
      summary: "Drop the agent's settings and return to the image's own, as a change",
      body: changeOptions,
      handle: (input, context) => change(input, { kind: 'reset' }, context),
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
