// zod converts the schemas, and this file only arranges them. No library gives this document:
// - zod-openapi 6 needs Node 22. Version 5 drops `required: false` from parameters, copies their
//   descriptions, and keeps `additionalProperties: false` in a reply that embeds a request's schema.
// - @asteasolutions/zod-to-openapi has a converter of its own, whose schemas differ from zod's.
// Both also convert the whole API in one synchronous call, during which no request is answered.
import { STATUS_CODES } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import * as z from 'zod';
import type { EventSchemas } from '../core/events.ts';
import type { RouteDescription } from '../core/route.ts';
import { version } from '../../common/version.ts';
import { PROBLEM_TYPE, problemSchema } from './problem.ts';

type Json = Record<string, unknown>;

/** Converts schemas, gathering those that have an id under `components`. */
class SchemaConverter {
  readonly components: Json = {};

  convert(schema: z.ZodType, io: 'input' | 'output'): Json {
    // Wrapped, so that a schema with an id comes back as a reference too.
    const converted = z.toJSONSchema(z.object({ schema }), {
      io,
      override({ jsonSchema }) {
        // Replies gain fields in later releases, which a generated client must not refuse.
        if (io === 'output' && jsonSchema.additionalProperties === false) {
          delete jsonSchema.additionalProperties;
        }
      },
    });
    const text = JSON.stringify(converted);
    const { properties, $defs } = JSON.parse(
      text.replaceAll('"#/$defs/', '"#/components/schemas/'),
    ) as { properties: { schema: Json }; $defs?: Record<string, Json> };
    for (const [name, definition] of Object.entries($defs ?? {})) {
      this.components[name] = { ...definition, id: undefined };
    }
    return properties.schema;
  }
}

function parametersOf(route: RouteDescription, schemas: SchemaConverter): Json[] {
  const describe = (object: z.ZodObject | undefined, place: 'path' | 'query'): Json[] =>
    Object.entries<z.ZodType>(object?.shape ?? {}).map(([name, schema]) => ({
      name,
      in: place,
      required: !schema.safeParse(undefined).success,
      schema: schemas.convert(schema, 'input'),
    }));
  return [...describe(route.params, 'path'), ...describe(route.query, 'query')];
}

function tagOf({ tag, path }: RouteDescription): string {
  return tag ?? path.replace(/^(\/v1)?\/([a-z]+).*/, '$2');
}

function operationOf(route: RouteDescription, schemas: SchemaConverter): Json {
  const content = (type: string, schema: z.ZodType, io: 'input' | 'output' = 'output'): Json => ({
    [type]: { schema: schemas.convert(schema, io) },
  });
  const status = route.status ?? 200;
  const replyType = route.produces ?? 'application/json';
  const responses: Json = {
    [status]: {
      description: STATUS_CODES[status],
      content: status === 204 ? undefined : content(replyType, route.response),
    },
    default: { description: 'A problem', content: content(PROBLEM_TYPE, problemSchema) },
  };
  for (const [other, { description, schema }] of Object.entries(route.alsoResponds ?? {})) {
    responses[other] = { description, content: content('application/json', schema) };
  }
  return {
    operationId: route.operationId,
    summary: route.summary,
    tags: [tagOf(route)],
    'x-role': route.role,
    security: route.role === 'anyone' ? [] : [{ token: [] }, { certificate: [] }],
    parameters: parametersOf(route, schemas),
    requestBody: route.body && {
      required: !route.body.safeParse({}).success,
      content: content('application/json', route.body, 'input'),
    },
    responses,
  };
}

/** It takes a slow core seconds, so other requests are let in between. */
export async function describeApi(routes: RouteDescription[], events: EventSchemas): Promise<Json> {
  const schemas = new SchemaConverter();
  const paths: Record<string, Json> = {};
  for (const route of routes) {
    (paths[route.path] ??= {})[route.method.toLowerCase()] = operationOf(route, schemas);
    await setImmediate();
  }
  // Features declare their events as they come up, in no fixed order.
  const payloads = Object.entries(events)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, data]): [string, Json] => [name, schemas.convert(data, 'output')]);
  return {
    openapi: '3.1.0',
    info: {
      title: 'board-agent',
      version,
      description: '`x-role` is the least role for an operation. `x-events` lists event payloads.',
      license: { name: 'MIT', identifier: 'MIT' },
    },
    paths,
    'x-events': Object.fromEntries(payloads),
    components: {
      schemas: schemas.components,
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer' },
        certificate: { type: 'mutualTLS' },
      },
    },
  };
}
