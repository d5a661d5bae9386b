import * as z from 'zod';
import { Reply, route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import type { Bluetooth } from './bluetooth.ts';
import {
  adapterId,
  adapterPatch,
  adapterSchema,
  deviceParams,
  devicePatch,
  deviceSchema,
  pairRequest,
  promptAnswer,
  promptSchema,
} from './schemas.ts';

const oneAdapter = {
  path: '/v1/bluetooth/adapters/{adapter}',
  role: 'operator',
  params: z.object({ adapter: adapterId }),
  response: adapterSchema,
} as const;
const oneDevice = {
  path: `${oneAdapter.path}/devices/{address}`,
  role: 'operator',
  params: deviceParams,
  response: deviceSchema,
} as const;

export function bluetoothRoutes(bluetooth: Bluetooth): Route[] {
  const { adapters, discovery, devices, pairing, prompts } = bluetooth;
  return [
    route({
      method: 'GET',
      path: '/v1/bluetooth/adapters',
      role: 'viewer',
      operationId: 'listAdapters',
      summary: 'List the Bluetooth adapters',
      response: listOf(adapterSchema),
      handle: async () => ({ items: await adapters.list() }),
    }),
    route({
      ...oneAdapter,
      method: 'GET',
      role: 'viewer',
      operationId: 'getAdapter',
      summary: 'Inspect an adapter',
      handle: ({ params }) => adapters.read(params.adapter),
    }),
    route({
      ...oneAdapter,
      method: 'PATCH',
      operationId: 'updateAdapter',
      summary: 'Change an adapter; powering it on lifts an rfkill soft block',
      body: adapterPatch,
      handle: ({ params, body }, { callerLeft }) =>
        bluetooth.updateAdapter(params.adapter, body, callerLeft),
    }),
    route({
      ...oneAdapter,
      method: 'POST',
      path: `${oneAdapter.path}/discovery`,
      operationId: 'startDiscovery',
      summary: 'Scan for devices for a time',
      body: z.strictObject({ durationSeconds: z.int().min(1).max(600).default(30) }),
      handle: ({ params, body }, { callerLeft }) =>
        discovery.begin(params.adapter, body.durationSeconds, callerLeft),
    }),
    route({
      ...oneAdapter,
      method: 'DELETE',
      path: `${oneAdapter.path}/discovery`,
      operationId: 'stopDiscovery',
      summary: "End the agent's scan early",
      handle: ({ params }, { callerLeft }) => discovery.end(params.adapter, callerLeft),
    }),
    route({
      method: 'GET',
      path: `${oneAdapter.path}/devices`,
      role: 'viewer',
      operationId: 'listDevices',
      summary: 'List the devices that an adapter has found or knows',
      params: oneAdapter.params,
      response: listOf(deviceSchema),
      inBundle: { list: '/v1/bluetooth/adapters', params: ({ id }) => ({ adapter: id }) },
      handle: async ({ params }) => ({ items: await devices.list(params.adapter) }),
    }),
    route({
      ...oneDevice,
      method: 'GET',
      role: 'viewer',
      operationId: 'getDevice',
      summary: 'Inspect a device',
      handle: async ({ params }) => (await devices.find(params)).device,
    }),
    route({
      ...oneDevice,
      method: 'PATCH',
      operationId: 'updateDevice',
      summary: 'Trust, block or rename a device',
      body: devicePatch,
      handle: ({ params, body }, { callerLeft }) => devices.update(params, body, callerLeft),
    }),
    route({
      ...oneDevice,
      method: 'DELETE',
      operationId: 'removeDevice',
      summary: 'Forget a device and its pairing',
      status: 204,
      response: z.void(),
      handle: ({ params }, { callerLeft }) => devices.remove(params, callerLeft),
    }),
    route({
      ...oneDevice,
      method: 'POST',
      path: `${oneDevice.path}/pair`,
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
      ...oneDevice,
      method: 'POST',
      path: `${oneDevice.path}/connect`,
      operationId: 'connectDevice',
      summary: 'Connect to a device',
      handle: ({ params }) => devices.connect(params),
    }),
    route({
      ...oneDevice,
      method: 'POST',
      path: `${oneDevice.path}/disconnect`,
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
      handle: ({ params, body }) => prompts.answer(params.id, body),
    }),
  ];
}
