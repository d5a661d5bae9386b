import { createHash, randomBytes } from 'node:crypto';
import { monotonicMs } from '../core/clock.ts';
import { AgentError } from '../core/errors.ts';

const MAX_TICKETS_PER_CALLER = 32;
const MAX_REMEMBERED_BYTES = 32 * 1024;
const REMEMBER_MS = 600_000;

interface Ticket {
  expiresMs: number;
  /** Forgets it, and so any secret in its reply. There is none while its request runs. */
  timer: NodeJS.Timeout | undefined;
  use?: { digest: string; reply: Promise<string> | undefined };
}

/**
 * Permission to make one change, soon. Tickets live in memory and on the monotonic clock, so neither a
 * restart nor a wrong date can make an old request good again.
 */
export class Tickets {
  /** Oldest first. One caller cannot crowd out another's. */
  private readonly byCaller = new Map<string, Map<string, Ticket>>();

  issue(caller: string, seconds: number): string {
    const tickets = this.byCaller.get(caller) ?? new Map<string, Ticket>();
    this.byCaller.set(caller, tickets);
    for (const [id, { timer }] of tickets) {
      if (tickets.size < MAX_TICKETS_PER_CALLER) break;
      if (timer === undefined) continue;
      clearTimeout(timer);
      tickets.delete(id);
    }
    const id = randomBytes(16).toString('base64url');
    const timer = this.forgetLater(caller, id);
    tickets.set(id, { expiresMs: monotonicMs() + seconds * 1000, timer });
    return id;
  }

  /**
   * Calls `run` if this is the ticket's first use, and else gives the reply to that. A refusal by
   * `run` uses it up too, or a copy could do what its caller has been told was not done.
   */
  async use(
    caller: string,
    id: string,
    request: string,
    run: (expired: Promise<void>) => Promise<string>,
  ) {
    const ticket = this.byCaller.get(caller)?.get(id);
    if (!ticket) {
      throw new AgentError(
        'ticket_unknown',
        'The board does not know this ticket, or no longer. This copy of the request did not run; an earlier one may have.',
      );
    }
    const digest = createHash('sha256').update(request).digest('base64');
    if (ticket.use) {
      if (ticket.use.digest === digest && ticket.use.reply) return ticket.use.reply;
      const detail =
        'The ticket has been used, for another request or with a reply too long to keep.';
      throw new AgentError('ticket_used', detail);
    }
    if (monotonicMs() > ticket.expiresMs) {
      throw new AgentError('ticket_expired', 'The request came too late, and has never run.');
    }
    clearTimeout(ticket.timer);
    ticket.timer = undefined;
    let expiry: NodeJS.Timeout | undefined;
    const leftMs = ticket.expiresMs - monotonicMs();
    const running = run(new Promise((resolve) => (expiry = setTimeout(resolve, leftMs))));
    ticket.use = { digest, reply: running };
    try {
      const reply = await running;
      if (Buffer.byteLength(reply) > MAX_REMEMBERED_BYTES) ticket.use.reply = undefined;
      return reply;
    } finally {
      clearTimeout(expiry);
      ticket.timer = this.forgetLater(caller, id);
    }
  }

  private forgetLater(caller: string, id: string): NodeJS.Timeout {
    return setTimeout(() => this.byCaller.get(caller)?.delete(id), REMEMBER_MS).unref();
  }
}
