// board-agent/client: for browsers and Node alike.
export { type Client, createClient, type EventOptions } from './client.ts';
export * from './errors.ts';
export type { CallOptions, ClientOptions, Fetch, FetchReply, FetchRequest } from './exchange.ts';
export type { StreamOptions } from './stream.ts';
export type * from './types.ts';
