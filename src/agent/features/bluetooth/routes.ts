import * as z from 'zod';
import { route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import type { Bluetooth } from './bluetooth.ts';
import { deviceRoutes } from './device-routes.ts';
import { adapterId, adapterPatch, adapterSchema } from './schemas.ts';

const path = '/v1/bluetooth/adapters/{adapter}';
const one = { params: z.object({ adapter: adapterId }), response: adapterSchema };

export function bluetoothRoutes(bluetooth: Bluetooth): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/bluetooth/adapters',
      role: 'viewer',
      operationId: 'listAdapters',
      summary: 'List the Bluetooth adapters',
      response: listOf(adapterSchema),
      handle: async () => ({ items: await bluetooth.adapters.list() }),
    }),
    route({
      ...one,
      method: 'GET',
      path,
      role: 'viewer',
      operationId: 'getAdapter',
      summary: 'Inspect an adapter',
      handle: ({ params }) => bluetooth.adapters.read(params.adapter),
    }),
    route({
      ...one,
      method: 'PATCH',
      path,
      role: 'operator',
      operationId: 'updateAdapter',
      summary: 'Change an adapter; powering it on lifts an rfkill soft block',
      body: adapterPatch,
      handle: ({ params, body }, { callerLeft }) =>
        bluetooth.updateAdapter(params.adapter, body, callerLeft),
    }),
    route({
      ...one,
      method: 'POST',
      path: `${path}/discovery`,
      role: 'operator',
      operationId: 'startDiscovery',
      summary: 'Scan for devices for a time',
      body: z.strictObject({ durationSeconds: z.int().min(1).max(600).default(30) }),
      handle: ({ params, body }, { callerLeft }) =>
        bluetooth.discovery.begin(params.adapter, body.durationSeconds, callerLeft),
    }),
    route({
      ...one,
      method: 'DELETE',
      path: `${path}/discovery`,
      role: 'operator',
      operationId: 'stopDiscovery',
      summary: "End the agent's scan early",
      handle: ({ params }, { callerLeft }) => bluetooth.discovery.end(params.adapter, callerLeft),
    }),
    ...deviceRoutes(bluetooth),
  ];
}
