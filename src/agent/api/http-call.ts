import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyReply } from 'fastify';
import { type Actor, actorOf } from '../core/audit.ts';
import type { Caller, Route } from '../core/route.ts';
import type { Attempt, Call } from './dispatcher.ts';
import { type Match, type Placed, withoutQuery } from './router.ts';
import { plainAddress } from './addresses.ts';

/** A route that only HTTP can carry. It makes the reply itself. */
export interface HttpRoute extends Placed {
  operationId?: string;
  serve(call: HttpCall, reply: FastifyReply): FastifyReply | Promise<FastifyReply>;
}
export type Served = Route | HttpRoute;

/** An HTTP request on its way through. What most reads never look at is made on demand. */
export class HttpCall implements Call {
  readonly method: string;
  readonly url: string;
  /** Read at once, since Node forgets it when the caller hangs up. */
  readonly localAddress: string | null;
  match: Match<Served> | undefined;
  caller: Caller | undefined;
  /** What is known of a caller who was not admitted. */
  stranger: Actor | undefined;
  body: unknown;
  /** The dispatcher has it, and records what comes of it. */
  dispatched = false;
  private closed: Promise<void> | undefined;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
  ) {
    this.method = request.method ?? '';
    this.url = request.url ?? '';
    this.localAddress = plainAddress(request.socket.localAddress);
  }

  get params(): unknown {
    return this.match?.params;
  }

  get query(): unknown {
    return this.match?.query;
  }

  get path(): string {
    return withoutQuery(this.url);
  }

  get attempt(): Attempt {
    const { method, path, match, caller, stranger } = this;
    const from = plainAddress(this.request.socket.remoteAddress);
    const unknown = { who: null, via: null, role: null, from };
    const actor = stranger ?? (caller ? actorOf(caller) : unknown);
    return { method, path, operation: match?.route.operationId, actor };
  }

  get replied(): Promise<void> {
    return (this.closed ??= new Promise((resolve) => {
      if (this.response.destroyed) resolve();
      else this.response.once('close', resolve);
    }));
  }
}
