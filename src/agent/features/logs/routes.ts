import { route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import type { Journal } from './journal.ts';
import { bootSchema, entrySchema, followQuery, pageQuery, pageSchema } from './schemas.ts';

const adminRead = { method: 'GET', role: 'admin' } as const;

export function journalRoutes(journal: Journal): Route[] {
  return [
    route({
      ...adminRead,
      path: '/v1/journal',
      operationId: 'readJournal',
      summary: 'Read a page of the journal',
      query: pageQuery,
      response: pageSchema,
      inBundle: false,
      handle: ({ query }, { replied }) => journal.page(query, replied),
    }),
    route({
      ...adminRead,
      path: '/v1/journal/follow',
      operationId: 'followJournal',
      summary: 'Server-sent events named entry, whose id is the cursor to resume from',
      query: followQuery,
      response: entrySchema,
      produces: 'text/event-stream',
      handle: ({ query }, { replied }) => journal.follow(query, replied),
    }),
    route({
      ...adminRead,
      path: '/v1/journal/boots',
      operationId: 'listBoots',
      summary: 'List the boots that the journal holds, newest first',
      response: listOf(bootSchema),
      handle: async (_, { replied }) => ({ items: await journal.boots(replied) }),
    }),
  ];
}
