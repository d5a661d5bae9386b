import type { CallOptions } from './exchange.ts';
import type { components } from './generated.ts';

type Generated = components['schemas'];
type Operations = Generated['Operations'];

/** The API's named types, such as `Schemas['Unit']`. */
export type Schemas = Omit<Generated, 'Operations' | 'Events'>;

export type OperationId = keyof Operations;

/** The operations that have an end; the others are streams. */
export type CallId = {
  [Id in OperationId]: Operations[Id]['kind'] extends 'events' ? never : Id;
}[OperationId];

/** The fields of the path, the query and the body together. */
export type Input<Id extends OperationId> = Operations[Id]['input'];

export interface Download {
  filename: string | null;
  /** It throws if the download is cut short. */
  chunks: AsyncIterable<Uint8Array>;
}

type Replies<Id extends OperationId> = Operations[Id]['kind'] extends 'bytes'
  ? { 200: Download }
  : Operations[Id]['replies'];

type ByStatus<Bodies> = {
  [Status in keyof Bodies]: { status: Status; body: Bodies[Status] };
}[keyof Bodies];

/** A success, for the operations where the status matters. */
export type Reply<Id extends CallId> = Id extends unknown ? ByStatus<Replies<Id>> : never;

export type Result<Id extends CallId> = Id extends unknown ? Replies<Id>[keyof Replies<Id>] : never;

export type Arguments<Id extends CallId> =
  Record<string, never> extends Input<Id>
    ? [input?: Input<Id>, options?: CallOptions]
    : [input: Input<Id>, options?: CallOptions];

/** One method for each operation, named by its `operationId`. */
export type Methods = { [Id in CallId]: (...args: Arguments<Id>) => Promise<Result<Id>> };

/** After `resync`, events were missed: read the state again. */
export type EventData = Generated['Events'] & { resync: Record<string, never> };
export type EventType = keyof EventData;

/** Later releases of the agent may send further types. */
export type BoardEvent = {
  [Type in EventType]: { id: string; type: Type; data: EventData[Type] };
}[EventType];

type WithLeadingParts<Name extends string> = Name extends `${infer Head}.${infer Rest}`
  ? Head | `${Head}.${WithLeadingParts<Rest>}`
  : Name;

/** An event's name, or a leading part of it. */
export type Topic = WithLeadingParts<keyof Generated['Events']>;
