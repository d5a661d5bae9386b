import { randomBytes } from 'node:crypto';
import type * as z from 'zod';
import { Listeners, type Unsubscribe } from './listeners.ts';

const REPLAY_LIMIT = 512;

/** A feature's events: the payload's schema by event name. */
export type EventSchemas = Record<string, z.ZodType>;

export type Publish<Schemas extends EventSchemas> = <Type extends keyof Schemas & string>(
  type: Type,
  data: z.output<Schemas[Type]>,
) => void;

export interface AgentEvent {
  id: string;
  type: string;
  data: unknown;
}

function covers(topic: string, type: string): boolean {
  const stem = topic.replace(/\.\*$/, '');
  return stem === '*' || type === stem || type.startsWith(`${stem}.`);
}

export class EventHub {
  readonly schemas: EventSchemas = {};
  /** Events that nothing signals, which exist only while someone subscribes. */
  readonly sampled = new Set<string>();
  /** For a cheap look for changes that nothing signals. */
  readonly eachSecondWhileWatched = new Listeners();
  // Ids from an earlier run of the agent must not look like ids from this one.
  private readonly run = randomBytes(4).toString('hex');
  private sequence = 0;
  private readonly recent: AgentEvent[] = [];
  private readonly subscribers = new Listeners<[AgentEvent]>();
  private readonly taps = new Listeners<[AgentEvent]>();
  private sampling: NodeJS.Timeout | undefined;

  get lastId(): string {
    return `${this.run}-${this.sequence}`;
  }

  get watched(): boolean {
    return this.subscribers.size > 0;
  }

  /** Declares events, for `?topics=` and the OpenAPI document, and returns their typed publisher. */
  declare<Schemas extends EventSchemas>(
    schemas: Schemas,
    sampled: string[] = [],
  ): Publish<Schemas> {
    for (const type of sampled) this.sampled.add(type);
    Object.assign(this.schemas, schemas);
    return (type, data) => {
      this.sequence++;
      const event = { id: this.lastId, type, data };
      if (this.recent.push(event) > REPLAY_LIMIT) this.recent.shift();
      this.taps.emit(event);
      this.subscribers.emit(event);
    };
  }

  /** The events that the topics name, whole or by their leading parts, and the topics that name none. */
  select(topics: string[]): { wanted: Set<string>; unknown: string[] } {
    const types = Object.keys(this.schemas);
    return {
      wanted: new Set(types.filter((type) => topics.some((topic) => covers(topic, type)))),
      unknown: topics.filter((topic) => !types.some((type) => covers(topic, type))),
    };
  }

  subscribe(listener: (event: AgentEvent) => void): Unsubscribe {
    const unsubscribe = this.subscribers.add(listener);
    this.sampling ??= setInterval(() => this.eachSecondWhileWatched.emit(), 1000).unref();
    return () => {
      unsubscribe();
      if (this.subscribers.size > 0) return;
      clearInterval(this.sampling);
      this.sampling = undefined;
    };
  }

  /** Hears what is published anyway. Unlike a subscriber, it makes nobody look for changes. */
  tap(listener: (event: AgentEvent) => void): Unsubscribe {
    return this.taps.add(listener);
  }

  /** The latest events, for a listener that has started after the features. */
  get latest(): readonly AgentEvent[] {
    return this.recent;
  }

  /** The events after `id`, or null if they are no longer all known. */
  since(id: string): AgentEvent[] | null {
    const [, run, sequence] = /^(\w+)-(\d+)$/.exec(id) ?? [];
    const missed = this.sequence - Number(sequence);
    if (run !== this.run || missed < 0 || missed > this.recent.length) return null;
    return this.recent.slice(this.recent.length - missed);
  }
}
