import { createHash } from 'node:crypto';
import * as z from 'zod';
import { assertRole, type Attempt, type Dispatcher } from '../api/dispatcher.ts';
import { withoutQuery } from '../api/router.ts';
import { AgentError, invalidRequest, TryLater } from '../core/errors.ts';
import { type Caller, type Role, route, type Route } from '../core/route.ts';
import { encodeProblem, encodeReply, parseRequest, type Request } from './envelope.ts';
import type { ReplyTarget, Outbox } from './outbox.ts';
import { Router } from './router.ts';
import { Tickets } from './tickets.ts';
import type { Message } from '../../common/mqtt/mqtt.ts';
import { NAME } from '../../common/mqtt/names.ts';
import { takesParts } from '../../common/mqtt/parts.ts';
import {
  MAX_CORRELATION_BYTES,
  MAX_REPLY_BYTES,
  TICKET_PATH,
  TICKET_SECONDS,
  type Topics,
} from '../../common/mqtt/protocol.ts';

// So that one caller's slow requests leave room for the others'.
const MAX_RUNNING_PER_CALLER = 16;
const MAX_RUNNING = 48;
/** With refusals and repeats. Beyond it, the uplink is not keeping up, and a request gets no reply. */
const MAX_UNANSWERED = 64;
const MAX_UNANSWERED_WITHOUT_ROLE = 8;
const PACKET_OVERHEAD_BYTES = 1024;

/** The connection that a request came in on. */
export interface RequestConnection {
  board: string;
  localAddress: string | null;
  maxPacketBytes: number;
  /** Throws if a trial may not be confirmed over it. */
  assertCanConfirm: () => void;
}

interface Parts {
  topics: Topics;
  callers: Record<string, Role | 'none'>;
  routes: Route[];
  dispatcher: Dispatcher;
  outbox: Pick<Outbox, 'assertRoom'>;
  /** Settles once the broker has the reply, or cannot be given it. */
  send(to: ReplyTarget, reply: string): Promise<void>;
}

/** One request on its way through. */
interface Received {
  message: Message;
  connection: RequestConnection;
  attempt: Attempt;
  replied: Promise<void>;
}

function ticketRoute(tickets: Tickets): Route {
  return route({
    method: 'GET',
    path: TICKET_PATH,
    role: 'viewer',
    operationId: 'getTicket',
    summary: 'Leave to send one request that is not a GET',
    query: z.strictObject({
      seconds: z.coerce.number().int().min(1).max(120).default(TICKET_SECONDS),
    }),
    response: z.object({ ticket: z.string(), expiresInSeconds: z.int() }),
    handle: ({ query: { seconds } }, { caller }) => ({
      ticket: tickets.issue(caller?.name ?? '', seconds),
      expiresInSeconds: seconds,
    }),
  });
}

/** Takes requests from the broker to the dispatcher, and their replies back. */
export class Requests {
  private readonly tickets = new Tickets();
  private readonly roles: Map<string, Role | 'none'>;
  private readonly router: Router;
  /** By the request, and where its reply goes. */
  private readonly unanswered = new Map<string | symbol, Promise<void>>();
  private readonly running = new Set<Caller>();

  constructor(private readonly parts: Parts) {
    this.roles = new Map(Object.entries(parts.callers));
    this.router = new Router([...parts.routes, ticketRoute(this.tickets)]);
  }

  /** Resolves once every request so far has its reply. */
  async answered(): Promise<void> {
    await Promise.all(this.unanswered.values());
  }

  receive(message: Message, connection: RequestConnection): void {
    const { topics, dispatcher } = this.parts;
    const { responseTopic = '', correlation } = message;
    // The broker's ACL lets only its owner publish under a name.
    const name = topics.levelsOf(message.topic)[3] ?? '';
    const given = this.roles.get(name) ?? 'none';
    const role = given === 'none' ? null : given;
    const actor = { who: name.slice(0, 64), via: 'fleet', role, from: null } as const;
    const attempt = { method: 'PUBLISH', path: 'a request', operation: undefined, actor };

    // The board may write to every caller's topics, and must not be made to on another's behalf.
    const tree = topics.replies(name, connection.board);
    const isOwn =
      responseTopic === tree ||
      (responseTopic.startsWith(`${tree}/`) && NAME.test(responseTopic.slice(tree.length + 1)));
    if (!NAME.test(name) || !isOwn || (correlation?.length ?? 0) > MAX_CORRELATION_BYTES) {
      const detail = `It needs a Response Topic under its caller's replies from this board, and at most ${MAX_CORRELATION_BYTES} bytes of Correlation Data.`;
      void dispatcher.recordProblem(attempt, new AgentError('forbidden', detail));
      return;
    }
    const digest = createHash('sha256').update(message.payload).digest('hex');
    const key = correlation
      ? `${responseTopic} ${correlation.toString('hex')} ${digest}`
      : Symbol();
    // The reply to the first copy will do for both.
    if (this.unanswered.has(key)) return;
    if (this.unanswered.size >= (role ? MAX_UNANSWERED : MAX_UNANSWERED_WITHOUT_ROLE)) {
      const detail = 'It got no reply, since too many were waiting for the broker.';
      void dispatcher.recordProblem(attempt, new TryLater(1, detail));
      return;
    }
    const caller = role && ({ via: 'fleet', name, role, from: null, expiresAt: null } as const);
    let sent = (): void => undefined;
    const replied = new Promise<void>((resolve) => (sent = resolve));
    this.unanswered.set(key, replied);
    const to = { caller: name, topic: responseTopic, correlation, takesParts: takesParts(message) };
    void this.answer({ message, connection, attempt, replied }, caller)
      .then((reply) => this.parts.send(to, reply))
      .finally(() => {
        this.unanswered.delete(key);
        sent();
      });
  }

  private async answer(received: Received, caller: Caller | null): Promise<string> {
    const { message, attempt } = received;
    try {
      if (!caller) {
        throw new AgentError('forbidden', "Your name has no role in this board's fleet.callers.");
      }
      const request = parseRequest(message.payload);
      const { method, path, body, ticket } = request;
      Object.assign(attempt, { method, path: withoutQuery(path) });
      const run = (callerLeft?: Promise<void>) => this.run(received, request, caller, callerLeft);
      if (method === 'GET' || ticket === undefined) return await run();
      return await this.tickets.use(caller.name, ticket, JSON.stringify([method, path, body]), run);
    } catch (error) {
      return this.refuse(attempt, error);
    }
  }

  /** The broker does not say when a caller leaves. A ticket's end is as long as it meant to wait. */
  private async run(
    received: Received,
    request: Request,
    caller: Caller,
    callerLeft: Promise<void> | undefined,
  ): Promise<string> {
    const { message, connection, attempt, replied } = received;
    let isRecorded = false;
    try {
      const { route: found, params, query } = this.router.find(request.method, request.path);
      attempt.operation = found.operationId;
      this.assertAllowed(request, message);
      // A ticket costs nothing, and a refusal of one would pass for that of its request.
      if (found.path !== TICKET_PATH) this.reserveSlot(caller, replied);
      if (found.confirmsTrial) {
        assertRole(caller, found.role);
        connection.assertCanConfirm();
      }
      const { localAddress, maxPacketBytes } = connection;
      const call = { path: attempt.path, params, query, body: request.body };
      isRecorded = true;
      const context = { caller, localAddress, replied, callerLeft };
      const reply = await this.parts.dispatcher.run(found, { ...call, ...context });
      isRecorded = request.method !== 'GET';
      const maxBytes = Math.min(MAX_REPLY_BYTES, maxPacketBytes - PACKET_OVERHEAD_BYTES);
      const text = await encodeReply(reply, found.produces, maxBytes);
      if (request.method === 'GET') this.parts.outbox.assertRoom(caller.name, text);
      return text;
    } catch (error) {
      return isRecorded ? encodeProblem(error) : this.refuse(attempt, error);
    }
  }

  private assertAllowed({ method, ticket }: Request, { retained }: Message): void {
    if (retained) throw invalidRequest({ request: 'must not be retained' });
    if (method !== 'GET' && ticket === undefined) {
      throw new AgentError(
        'ticket_required',
        `A ${method} needs a ticket from GET ${TICKET_PATH}.`,
      );
    }
  }

  /** Each request has a `Caller` of its own. */
  private reserveSlot(caller: Caller, replied: Promise<void>): void {
    const { running } = this;
    if ([...running].filter(({ name }) => name === caller.name).length >= MAX_RUNNING_PER_CALLER) {
      throw new TryLater(1, `${MAX_RUNNING_PER_CALLER} of your requests are running already.`);
    }
    if (running.size >= MAX_RUNNING) {
      throw new TryLater(1, `${MAX_RUNNING} requests from the broker are running already.`);
    }
    running.add(caller);
    void replied.then(() => running.delete(caller));
  }

  private refuse(attempt: Attempt, error: unknown): string {
    void this.parts.dispatcher.recordProblem(attempt, error);
    return encodeProblem(error);
  }
}
