import type { ServerResponse } from 'node:http';
import type { FastifyRequest } from 'fastify';
import type { Caller } from '../core/route.ts';
import type { Call } from './dispatcher.ts';
import { withoutQuery } from './router.ts';
import { plainAddress } from './settings.ts';

/** An HTTP request as the dispatcher takes it. What most reads never look at is made on demand. */
export class HttpCall implements Call {
  readonly params: unknown;
  readonly query: unknown;
  readonly body: unknown;
  readonly caller: Caller | undefined;
  readonly localAddress: string | null;
  private readonly url: string;
  private closed: Promise<void> | undefined;

  constructor(
    { match, body, caller, raw, url }: FastifyRequest,
    private readonly response: ServerResponse,
  ) {
    this.params = match?.params;
    this.query = match?.query;
    this.body = body;
    this.caller = caller;
    this.localAddress = plainAddress(raw.socket.localAddress);
    this.url = url;
  }

  get path(): string {
    return withoutQuery(this.url);
  }

  get replied(): Promise<void> {
    return (this.closed ??= new Promise((resolve) => {
      if (this.response.destroyed) resolve();
      else this.response.once('close', resolve);
    }));
  }
}
