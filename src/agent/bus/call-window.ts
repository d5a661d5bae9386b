import { within } from '../core/async.ts';
import { AgentError } from '../core/errors.ts';
import { Queue } from '../core/queue.ts';
import type { Connection, Incoming, OutgoingCall } from './connection.ts';
import { busLost } from './errors.ts';

// The bus allows a connection 128 unanswered calls in all, and forgets none at our deadline.
const MAX_UNANSWERED = 10;
const MAX_WAITING = 512;

/** Gives one daemon's calls a deadline, and keeps a frozen daemon from using up the others' share. */
export class CallWindow {
  private readonly queue: Queue;

  constructor(
    private readonly bus: Pick<Connection, 'send'>,
    private readonly daemon: string,
  ) {
    const refusal = `Too many calls are waiting for ${daemon}.`;
    this.queue = new Queue({ concurrency: MAX_UNANSWERED, maxWaiting: MAX_WAITING, refusal });
  }

  async send(call: OutgoingCall, timeoutMs: number): Promise<Incoming> {
    const { result, cancel } = this.queue.add(() => this.transmit(call));
    const reply = await within(timeoutMs, result);
    if (reply) return reply;
    const outcome = cancel() ? 'Nothing was sent' : 'It may still act';
    const late = `${this.daemon} did not answer ${call.member} within ${timeoutMs / 1000} s`;
    throw new AgentError('timeout', `${late}. ${outcome}; read the state before retrying.`);
  }

  private transmit(call: OutgoingCall): Promise<Incoming> {
    return new Promise((resolve, reject) => {
      try {
        this.bus.send(call, (reply) => {
          if (reply) resolve(reply);
          else reject(busLost());
        });
      } catch (error) {
        reject(new Error(`could not encode ${call.member}`, { cause: error }));
      }
    });
  }
}
