import * as z from 'zod';

export const stateSchema = z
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
