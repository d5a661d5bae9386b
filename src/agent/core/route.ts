import * as z from 'zod';
import { validate } from './validation.ts';

export const roles = ['viewer', 'operator', 'admin'] as const;
export type Role = (typeof roles)[number];

export const authMethods = [
  'socket',
  'token',
  'certificate',
  'loopback',
  'session',
  'link',
  'fleet',
] as const;

export interface Caller {
  via: (typeof authMethods)[number];
  name: string;
  role: Role;
  /** Its address; null on the unix socket. */
  from: string | null;
  /** When its credential ends, if it does. */
  expiresAt: string | null;
  /** Tells one session or login link from another of the same name. */
  id?: string;
}

export interface RequestContext {
  /** Absent on an open route, and when the agent runs a route for itself. */
  caller?: Caller;
  /** The board's own address that the request came in on; null on the unix socket. */
  localAddress: string | null;
  /** Settles once the reply has been handed to the network, or the caller has gone. */
  replied: Promise<void>;
  /** For a change: settles once its caller has hung up, or its ticket has ended. Give it to `TaskQueue.run`. */
  callerLeft?: Promise<void>;
}

interface RawInput {
  params: unknown;
  query: unknown;
  body: unknown;
}

/** A result with another status than the route's usual one. */
export class Reply<Body> {
  constructor(
    readonly status: number,
    readonly body: Body,
  ) {}
}

/** A reply that is not JSON. It is read only as fast as the caller takes it. */
export class Content {
  constructor(
    /** `signal` aborts when the caller leaves, loses access, or the agent stops. */
    readonly chunks: (signal: AbortSignal) => AsyncIterable<string | Uint8Array>,
    readonly filename?: string,
  ) {}
}

interface Description<Params, Query, Body, Response> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** With parameters in OpenAPI's style: `/v1/units/{name}`. */
  path: string;
  role: Role | 'anyone';
  operationId: string;
  summary: string;
  /** Its group in the OpenAPI document, if that is not the first word of its path. */
  tag?: string;
  params?: Params;
  query?: Query;
  body?: Body;
  /** 200 unless given. */
  status?: number;
  response: Response;
  /** The media type, if the handler returns `Content`. */
  produces?: string;
  /** It keeps a trial, so its transport must have shown that the board can still be reached. */
  confirmsTrial?: boolean;
  /** It is needed to correct the clock, so a certificate that only a wrong clock has expired will do. */
  forClockRepair?: boolean;
  /**
   * A support bundle holds the reply of each GET that has no parameter, unless this is false. One
   * with parameters is read for those items of a list for which `params` gives some.
   */
  inBundle?:
    | false
    | { file: string }
    | { list: string; params: (item: Record<string, unknown>) => object | false };
  /** Further successes, which the handler returns as a `Reply`. */
  alsoResponds?: Record<number, { description: string; schema: z.ZodType }>;
}

export type RouteDescription = Description<z.ZodObject, z.ZodObject, z.ZodType, z.ZodType>;

/** A route knows nothing of the transport that carries it. */
export interface Route extends RouteDescription {
  run(input: RawInput, context: RequestContext): Promise<Reply<unknown>>;
}

export const noFields = z.strictObject({});
type NoFields = typeof noFields;
type Outcome<Response extends z.ZodType> = z.output<Response> | Reply<unknown> | Content;

/** A route without a schema for this part of a request takes nothing there. */
function parsePart<Schema extends z.ZodType>(
  schema: Schema | undefined,
  value: unknown,
  name: string,
) {
  return validate(schema ?? noFields, value === undefined ? {} : value, name) as z.output<Schema>;
}

export function route<
  Response extends z.ZodType,
  Params extends z.ZodObject = NoFields,
  Query extends z.ZodObject = NoFields,
  Body extends z.ZodType = NoFields,
>(
  definition: Description<Params, Query, Body, Response> & {
    handle: (
      input: { params: z.output<Params>; query: z.output<Query>; body: z.output<Body> },
      context: RequestContext,
    ) => Outcome<Response> | Promise<Outcome<Response>>;
  },
): Route {
  const { handle, ...description } = definition;
  return {
    ...description,
    async run(raw, context) {
      const input = {
        params: parsePart(description.params, raw.params, 'path'),
        query: parsePart(description.query, raw.query, 'query'),
        body: parsePart(description.body, raw.body, 'body'),
      };
      const result = await handle(input, context);
      return result instanceof Reply ? result : new Reply(description.status ?? 200, result);
    },
  };
}
