import type { Unsubscribe } from '../core/listeners.ts';
import type { AgentEvent, EventHub } from '../core/events.ts';
import type { BrokerError } from '../../common/mqtt/mqtt.ts';
import type { FleetEvent } from '../../common/mqtt/protocol.ts';

const MAX_QUEUED_EVENTS = 256;

type Send = (event: FleetEvent) => Promise<unknown>;

/** The chosen events, kept until the broker has them. When it is full, the oldest makes room. */
export class EventQueue {
  /** The settings' names that no event has. */
  readonly unknown: string[];
  /** Since the agent started. */
  dropped = 0;
  private readonly wanted: Set<string>;
  private readonly queue: FleetEvent[] = [];
  private send: Send | undefined;
  private sending: FleetEvent | undefined;
  private draining: Promise<void> | undefined;

  constructor(
    private readonly hub: EventHub,
    topics: string[],
  ) {
    ({ wanted: this.wanted, unknown: this.unknown } = hub.select(topics));
  }

  get length(): number {
    return this.queue.length;
  }

  start(): Unsubscribe {
    const add = this.add.bind(this);
    // Such as the rollback of a change that a crash left open.
    this.hub.latest.forEach(add);
    const needsSampling = [...this.wanted].some((type) => this.hub.sampled.has(type));
    return needsSampling ? this.hub.subscribe(add) : this.hub.tap(add);
  }

  /** From now on, until it fails. */
  sendWith(send: Send): void {
    this.send = send;
    void this.drain();
  }

  drain(): Promise<void> {
    return (this.draining ??= this.sendAll());
  }

  private add({ id, type, data }: AgentEvent): void {
    if (!this.wanted.has(type)) return;
    this.queue.push({ id, type, data, dropped: 0 });
    if (this.queue.length > MAX_QUEUED_EVENTS) this.drop(this.sending ? 1 : 0);
    void this.drain();
  }

  /** The next one tells the reader. */
  private drop(index: number): void {
    const [gone] = this.queue.splice(index, 1);
    const next = this.queue[index];
    if (gone && next) next.dropped += gone.dropped + 1;
    this.dropped++;
  }

  /** One at a time, so that they stay in order and leave the uplink to the replies. */
  private async sendAll(): Promise<void> {
    await Promise.resolve();
    while (this.send && (this.sending = this.queue[0])) {
      const { send } = this;
      try {
        await send(this.sending);
        this.queue.shift();
      } catch (error) {
        if ((error as BrokerError).refusal) this.drop(0);
        else if (this.send === send) this.send = undefined;
      }
    }
    [this.sending, this.draining] = [undefined, undefined];
  }
}
