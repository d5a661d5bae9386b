import * as z from 'zod';
import type { Dispatcher } from '../api/dispatcher.ts';
import { AgentError } from '../core/errors.ts';
import type { Feature, FeatureContext } from '../core/feature.ts';
import { route, type Route } from '../core/route.ts';
import type { FleetLink } from './link.ts';
import type { FleetSettings } from './settings.ts';

const stateSchema = z
  .object({
    state: z.enum(['off', 'connecting', 'connected']),
    broker: z.string().nullable(),
    name: z.string().nullable().describe("The board's name in the topics"),
    connectedSeconds: z.number().nullable(),
    retryInSeconds: z.number().nullable(),
    lastError: z.string().nullable().describe('It stays after the link has recovered'),
    datesOverlooked: z.boolean().describe("The clock and the broker's certificate disagreed"),
    queuedEvents: z.int(),
    droppedEvents: z.int(),
    unknownEvents: z.array(z.string()).describe('Names in fleet.events that no event has'),
  })
  .meta({ id: 'FleetLink' });
export type LinkState = z.output<typeof stateSchema>;

const off: LinkState = {
  state: 'off',
  broker: null,
  name: null,
  connectedSeconds: null,
  retryInSeconds: null,
  lastError: null,
  datesOverlooked: false,
  queuedEvents: 0,
  droppedEvents: 0,
  unknownEvents: [],
};

export interface FleetParts {
  settings: FleetSettings | undefined;
  api: { dispatcher: Dispatcher; served: Route[] };
  isClockSynchronized: () => Promise<boolean>;
}

/** All of the fleet link that is loaded while it is off. */
export class Fleet implements Feature {
  private link: Promise<FleetLink> | undefined;

  constructor(
    private readonly context: FeatureContext,
    private readonly parts: FleetParts,
  ) {}

  routes(): Route[] {
    return [
      route({
        method: 'GET',
        path: '/v1/fleet',
        role: 'viewer',
        operationId: 'getFleetLink',
        summary: "The state of the board's link to its MQTT broker",
        response: stateSchema,
        handle: async () => (await this.link)?.state ?? off,
      }),
    ];
  }

  /** Returns at once, whatever becomes of the connection. */
  start(): void {
    const { settings, api, isClockSynchronized } = this.parts;
    if (!settings) return;
    const { dispatcher, served: routes } = api;
    this.link = import('./link.ts').then((loaded) => {
      const parts = { ...this.context, settings, routes, dispatcher, isClockSynchronized };
      const link = new loaded.FleetLink(parts);
      link.start();
      return link;
    });
    this.link.catch((error: unknown) => {
      this.context.log.error({ err: error }, 'the fleet link could not start');
    });
  }

  async stop(): Promise<void> {
    await (await this.link?.catch(() => undefined))?.stop();
  }

  async assertUsable(): Promise<void> {
    const { state, lastError } = (await this.link)?.state ?? off;
    if (state === 'connected') return;
    const cause = lastError === null ? ' yet' : `: ${lastError}`;
    throw new AgentError(
      'service_unavailable',
      `The board is not connected to its broker${cause}.`,
    );
  }
}
