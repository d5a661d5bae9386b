import * as z from 'zod';
import { route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import { changeSchema } from './change-record.ts';
import { configRequest, interfaceName } from './config.ts';
import { interfaceSchema } from './interfaces.ts';
import type { Network } from './network.ts';
import { confirmWithinSeconds } from './settings.ts';

const byName = z.object({ name: interfaceName });
const oneChange = {
  params: z.object({ id: z.string().trim().toLowerCase().max(64) }),
  response: changeSchema,
};

export function networkRoutes(network: Network): Route[] {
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
      method: 'PUT',
      path: '/v1/network/interfaces/{name}/config',
      role: 'admin',
      operationId: 'configureInterface',
      summary: 'Try new settings; they are undone unless the change is confirmed in time',
      params: byName,
      body: configRequest.extend({ confirmWithinSeconds: confirmWithinSeconds.optional() }),
      status: 202,
      response: changeSchema,
      handle: ({ params, body: { confirmWithinSeconds: seconds, ...request } }, { replied }) =>
        network.configure(params.name, request, { confirmWithinSeconds: seconds, replied }),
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
      handle: ({ params }) => network.changes.confirm(params.id),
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
