import type { Dispatcher } from '../api/dispatcher.ts';
import { AgentError } from '../core/errors.ts';
import { route, type Route } from '../core/route.ts';
import type { FleetLink, LinkParts } from './link.ts';
import { type LinkState, stateSchema } from './link-state.ts';
import type { FleetSettings } from './settings.ts';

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

interface FleetParts extends Omit<LinkParts, 'settings' | 'routes' | 'dispatcher'> {
  settings: { fleet?: FleetSettings | undefined };
  api: { dispatcher: Dispatcher; served: Route[] };
}

/** All of the fleet link that is loaded while it is off. */
export class Fleet {
  private link: Promise<FleetLink> | undefined;

  constructor(private readonly parts: FleetParts) {}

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
    const settings = this.parts.settings.fleet;
    if (!settings) return;
    const { dispatcher, served: routes } = this.parts.api;
    this.link = import('./link.ts').then((loaded) => {
      const link = new loaded.FleetLink({ ...this.parts, settings, routes, dispatcher });
      link.start();
      return link;
    });
    this.link.catch((error: unknown) =>
      this.parts.log.error({ err: error }, 'the fleet link could not start'),
    );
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
