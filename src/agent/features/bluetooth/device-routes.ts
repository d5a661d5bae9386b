import * as z from 'zod';
import { Reply, route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import type { Bluetooth } from './bluetooth.ts';
import {
  deviceParams,
  devicePatch,
  deviceSchema,
  pairRequest,
  promptAnswer,
  promptSchema,
} from './schemas.ts';

const path = '/v1/bluetooth/adapters/{adapter}/devices/{address}';
const one = { role: 'operator', params: deviceParams, response: deviceSchema } as const;

export function deviceRoutes({ devices, pairing, prompts }: Bluetooth): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/bluetooth/adapters/{adapter}/devices',
      role: 'viewer',
      operationId: 'listDevices',
      summary: 'List the devices that an adapter has found or knows',
      params: deviceParams.pick({ adapter: true }),
      response: listOf(deviceSchema),
      inBundle: { list: '/v1/bluetooth/adapters', params: ({ id }) => ({ adapter: id }) },
      handle: async ({ params }) => ({ items: await devices.list(params.adapter) }),
    }),
    route({
      ...one,
      method: 'GET',
      path,
      role: 'viewer',
      operationId: 'getDevice',
      summary: 'Inspect a device',
      handle: async ({ params }) => (await devices.find(params)).device,
    }),
    route({
      ...one,
      method: 'PATCH',
      path,
      operationId: 'updateDevice',
      summary: 'Trust, block or rename a device',
      body: devicePatch,
      handle: ({ params, body }, { callerLeft }) => devices.update(params, body, callerLeft),
    }),
    route({
      ...one,
      method: 'DELETE',
      path,
      operationId: 'removeDevice',
      summary: 'Forget a device and its pairing',
      status: 204,
      response: z.void(),
      handle: ({ params }, { callerLeft }) => devices.remove(params, callerLeft),
    }),
    route({
      ...one,
      method: 'POST',
      path: `${path}/pair`,
      operationId: 'pairDevice',
      summary: 'Pair and wait for the outcome; prompts appear at /v1/bluetooth/pairings meanwhile',
      body: pairRequest,
      alsoResponds: {
        202: {
          description: 'Still pairing; bluetooth.pairing.finished will follow',
          schema: deviceSchema,
        },
      },
      async handle({ params, body }, request) {
        const { finished, device } = await pairing.pair(params, body.waitSeconds, request);
        return finished ? device : new Reply(202, device);
      },
    }),
    route({
      ...one,
      method: 'POST',
      path: `${path}/connect`,
      operationId: 'connectDevice',
      summary: 'Connect to a device',
      handle: ({ params }) => devices.connect(params),
    }),
    route({
      ...one,
      method: 'POST',
      path: `${path}/disconnect`,
      operationId: 'disconnectDevice',
      summary: 'Disconnect a device, which also ends a pairing that is under way',
      handle: ({ params }) => devices.disconnect(params),
    }),
    route({
      method: 'GET',
      path: '/v1/bluetooth/pairings',
      // Whoever reads a displayed passkey can finish the pairing from the device.
      role: 'operator',
      operationId: 'listPairings',
      summary: 'List the open pairing prompts',
      response: listOf(promptSchema),
      handle: () => ({ items: prompts.list() }),
    }),
    route({
      method: 'POST',
      path: '/v1/bluetooth/pairings/{id}',
      role: 'operator',
      operationId: 'answerPairing',
      summary: 'Answer a prompt; the outcome comes with the pair request, or as an event',
      params: z.object({ id: z.string().trim().toLowerCase().max(64) }),
      body: promptAnswer,
      status: 204,
      response: z.void(),
      handle: ({ params, body }) => {
        prompts.answer(params.id, body);
      },
    }),
  ];
}
