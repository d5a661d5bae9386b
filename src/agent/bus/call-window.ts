import { AgentError } from '../core/errors.ts';
import type { Incoming, OutgoingCall } from './connection.ts';
import { busLost } from './errors.ts';

// The bus allows a connection 128 unanswered calls in all, and forgets none at our deadline.
const MAX_UNANSWERED = 10;
const MAX_WAITING = 512;

/** Gives one daemon's calls a deadline, and keeps a frozen daemon from using up the others' share. */
export class CallWindow {
  private unanswered = 0;
  private readonly waiting = new Set<() => void>();

  constructor(
    private readonly bus: {
      send(call: OutgoingCall, onReply: (reply: Incoming | null) => void): void;
    },
    private readonly daemon: string,
  ) {}

  send(call: OutgoingCall, timeoutMs: number): Promise<Incoming> {
    return new Promise((resolve, reject) => {
      if (this.waiting.size >= MAX_WAITING) {
        throw new AgentError('too_many_requests', `Too many calls are waiting for ${this.daemon}.`);
      }
      const deadline = setTimeout(() => {
        const outcome = this.waiting.delete(transmit) ? 'Nothing was sent' : 'It may still act';
        const late = `${this.daemon} did not answer ${call.member} within ${timeoutMs / 1000} s`;
        reject(new AgentError('timeout', `${late}. ${outcome}; read the state before retrying.`));
      }, timeoutMs);
      const finish = (outcome: Incoming | Error): void => {
        clearTimeout(deadline);
        this.unanswered--;
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
        queueMicrotask(() => {
          this.advance();
        });
      };
      const transmit = (): void => {
        this.unanswered++;
        try {
          this.bus.send(call, (reply) => {
            finish(reply ?? busLost());
          });
        } catch (error) {
          finish(new Error(`could not encode ${call.member}`, { cause: error }));
        }
      };
      this.waiting.add(transmit);
      this.advance();
    });
  }

  private advance(): void {
    for (const transmit of this.waiting) {
      if (this.unanswered >= MAX_UNANSWERED) return;
      this.waiting.delete(transmit);
      transmit();
    }
  }
}
