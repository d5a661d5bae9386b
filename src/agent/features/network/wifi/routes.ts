import * as z from 'zod';
import { Reply, route, type Route } from '../../../core/route.ts';
import { listOf } from '../../../core/validation.ts';
import { changeSchema } from '../changes/schemas.ts';
import type { Network } from '../network.ts';
import { changeOptions, interfaceName } from '../settings.ts';
import {
  accessPointSchema,
  joinRequest,
  savedNetworkSchema,
  ssidHex,
  wifiSchema,
} from './schemas.ts';

const path = '/v1/network/interfaces/{name}/wifi';
const byName = z.object({ name: interfaceName });
const inBundle = {
  list: '/v1/network/interfaces',
  params: ({ name, type }: Record<string, unknown>) => type === 'wifi' && { name },
};

export function wifiRoutes(network: Network): Route[] {
  const { wifi } = network;
  return [
    route({
      method: 'GET',
      path,
      role: 'viewer',
      operationId: 'getWifi',
      summary: 'Whether the radio is on, and which network it is on',
      params: byName,
      response: wifiSchema,
      inBundle,
      handle: ({ params }) => wifi.read(params.name),
    }),
    route({
      method: 'PATCH',
      path,
      role: 'admin',
      operationId: 'switchWifi',
      summary: 'Switch the radio on, or off as a change',
      params: byName,
      body: changeOptions.extend({ enabled: z.boolean() }),
      response: wifiSchema,
      alsoResponds: { 202: { description: 'It is being switched off', schema: changeSchema } },
      async handle({ params: { name }, body: { enabled, confirmWithinSeconds } }, context) {
        network.changes.assertNoneOpen();
        if (enabled) return wifi.switchOn(name);
        const state = await wifi.read(name);
        if (!state.enabled) return state;
        const request = { name, action: { kind: 'radio-off' }, confirmWithinSeconds } as const;
        return new Reply(202, await network.begin(request, context));
      },
    }),
    route({
      method: 'POST',
      path: `${path}/scan`,
      role: 'admin',
      operationId: 'scanWifi',
      summary: 'Scan, and list the networks in range',
      params: byName,
      response: listOf(accessPointSchema),
      handle: async ({ params }) => ({ items: await wifi.scan(params.name) }),
    }),
    route({
      method: 'GET',
      path: `${path}/networks`,
      role: 'viewer',
      operationId: 'listWifiNetworks',
      summary: 'List the saved networks',
      params: byName,
      response: listOf(savedNetworkSchema.extend({ connected: z.boolean() })),
      inBundle,
      handle: async ({ params }) => ({ items: await wifi.saved(params.name) }),
    }),
    route({
      method: 'POST',
      path: `${path}/networks`,
      role: 'admin',
      operationId: 'joinWifiNetwork',
      summary: 'Join a network, as a change',
      params: byName,
      body: joinRequest,
      status: 202,
      response: changeSchema,
      handle({ params: { name }, body }, context) {
        const action = { kind: 'join', network: body.network } as const;
        const { confirmWithinSeconds } = body;
        return network.begin({ name, action, confirmWithinSeconds }, context);
      },
    }),
    route({
      method: 'DELETE',
      path: `${path}/networks/{id}`,
      role: 'admin',
      operationId: 'forgetWifiNetwork',
      summary: 'Forget a saved network, as a change',
      params: byName.extend({ id: ssidHex }),
      body: changeOptions,
      status: 202,
      response: changeSchema,
      handle: ({ params: { name, id }, body }, context) =>
        network.begin({ name, action: { kind: 'forget', ssidHex: id }, ...body }, context),
    }),
  ];
}
