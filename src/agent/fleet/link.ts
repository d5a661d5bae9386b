import { setTimeout } from 'node:timers/promises';
import type { Dispatcher } from '../api/dispatcher.ts';
import { plainAddress } from '../api/addresses.ts';
import { within } from '../core/async.ts';
import { type Unsubscribe, unsubscribeAll } from '../core/listeners.ts';
import { printableJson } from '../../common/characters.ts';
import { monotonicMs, secondsUntil } from '../core/clock.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError } from '../core/errors.ts';
import type { TrialProgress } from '../core/board-state.ts';
import type { EventHub } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import type { Route } from '../core/route.ts';
import { BrokerTrust } from './broker-trust.ts';
import { readBrokerLogin } from './credentials.ts';
import { EventQueue } from './event-queue.ts';
import type { LinkState } from './link-state.ts';
import { Outbox } from './outbox.ts';
import { ReconnectPolicy } from './reconnect-policy.ts';
import { Requests } from './requests.ts';
import type { FleetSettings } from './settings.ts';
import { addressesOf, Status, type StatusParts } from './status.ts';
import type { BrokerError, Connection } from '../../common/mqtt/mqtt.ts';
import { brokerUrl } from '../../common/mqtt/names.ts';
import { Topics } from '../../common/mqtt/protocol.ts';

const DIAL_MS = 30_000;
/** While a network change is on trial. It grows with each failure, for a link that is just slow. */
const FAST_DIAL_MS = 5000;
const FAST_RETRY_AFTER_ROLLBACK_MS = 120_000;
const ADDRESS_POLL_MS = 10_000;
// The service has five seconds to stop.
const SHUTDOWN_STEP_MS = 1000;
const MAX_PACKET_BYTES = 128 * 1024;
const DUPLICATE_NAME_HINT =
  "; if this goes on, see the broker's log: another board may have this name, or the network may be ending connections";

export interface LinkParts extends StatusParts {
  hub: EventHub;
  log: Logger;
  settings: FleetSettings;
  routes: Route[];
  dispatcher: Dispatcher;
  isClockSynchronized: () => Promise<boolean>;
}

/** Keeps the board connected to its broker. */
export class FleetLink {
  private readonly topics: Topics;
  private readonly trust: BrokerTrust;
  private readonly status: Status;
  private readonly events: EventQueue;
  private readonly requests: Requests;
  private readonly reconnect = new ReconnectPolicy();
  private current: { connection: Connection; name: string; readySinceMs?: number } | undefined;
  private name: string | null = null;
  private datesOverlooked = false;
  private lastError: string | null = null;
  /** What the log was last told, so that an outage is one line. */
  private loggedError: string | undefined;
  private retryAtMs: number | undefined;
  /** Aborted to begin anew at once, whatever the link is waiting for. */
  private attempt = new AbortController();
  /** The open trial. A new object stands for each of its states. */
  private trial: { isInForce: boolean } | undefined;
  private fastRetryUntilMs = 0;
  private stopListening: Unsubscribe | undefined;
  private stopped = false;

  constructor(private readonly parts: LinkParts) {
    const { settings, platform, hub, routes, dispatcher } = parts;
    this.topics = new Topics(settings.topic_prefix);
    this.trust = new BrokerTrust({ ...parts, stateFolder: platform.stateFolder });
    this.status = new Status(parts, settings.tags);
    this.events = new EventQueue(hub, settings.events);
    const outbox = new Outbox();
    this.requests = new Requests({
      topics: this.topics,
      callers: settings.callers,
      routes,
      dispatcher,
      outbox,
      send: async (to, reply) => {
        if (!this.current) return;
        // A caller that misses it asks again when it sees the board return.
        await outbox.send(this.current.connection, to, reply).catch((error: unknown) => {
          if ((error as BrokerError).refusal) this.recordError(error);
        });
      },
    });
  }

  get state(): LinkState {
    const { retryAtMs, events } = this;
    const sinceMs = this.current?.readySinceMs;
    return {
      state: sinceMs === undefined ? 'connecting' : 'connected',
      broker: brokerUrl(this.parts.settings.broker),
      name: this.name,
      connectedSeconds: sinceMs === undefined ? null : Math.floor((monotonicMs() - sinceMs) / 1000),
      retryInSeconds: retryAtMs === undefined ? null : secondsUntil(retryAtMs),
      lastError: this.lastError,
      datesOverlooked: this.datesOverlooked,
      queuedEvents: events.length,
      droppedEvents: events.dropped,
      unknownEvents: events.unknown,
    };
  }

  start(): void {
    const { board, log } = this.parts;
    for (const name of this.events.unknown) log.warn(`fleet.events: no event is named "${name}"`);
    this.stopListening = unsubscribeAll(
      board.trialChanged.add(this.followTrial.bind(this)),
      this.status.start(),
      this.events.start(),
    );
    void this.keepConnected();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.stopListening?.();
    this.attempt.abort();
    if (!this.current) return;
    const { connection, name } = this.current;
    await within(SHUTDOWN_STEP_MS, Promise.all([this.requests.answered(), this.events.drain()]));
    const status = await this.status.offline(name, true);
    const published = connection.publish(this.topics.status(name), status, { retain: true }).then(
      () => true,
      () => false,
    );
    // Without a DISCONNECT, the broker publishes the will.
    if (await within(SHUTDOWN_STEP_MS, published)) await connection.close();
    else connection.destroy();
  }

  private async keepConnected(): Promise<void> {
    let idleCloses = 0;
    while (!this.stopped) {
      const { signal } = (this.attempt = new AbortController());
      let delayMs: number;
      try {
        const connection = await this.connect(signal);
        const sinceMs = monotonicMs();
        const aborted = new Promise<null>((resolve) => {
          if (signal.aborted) resolve(null);
          signal.addEventListener('abort', () => resolve(null));
        });
        const cause = await Promise.race([connection.closed, aborted]);
        if (signal.aborted) continue;
        delayMs = this.reconnect.afterConnection(monotonicMs() - sinceMs);
        // Mosquitto gives no reason when it hands a client id to a newcomer.
        idleCloses = cause?.wasIdle ? idleCloses + 1 : 0;
        const mayBeDuplicate = idleCloses > 1 && this.reconnect.isFlapping;
        this.recordError(messageOf(cause) + (mayBeDuplicate ? DUPLICATE_NAME_HINT : ''));
      } catch (error) {
        if (signal.aborted) continue;
        idleCloses = 0;
        this.recordError(error);
        delayMs = this.reconnect.afterFailure();
      }
      await this.pause(this.shouldRetryFast ? this.reconnect.shortest() : delayMs, signal);
    }
  }

  private get shouldRetryFast(): boolean {
    return this.trial !== undefined || monotonicMs() < this.fastRetryUntilMs;
  }

  /** Ends early when the board's addresses change, as they do when a cable is put back. */
  private async pause(delayMs: number, signal: AbortSignal): Promise<void> {
    const addresses = (): string => addressesOf(this.parts.platform).join();
    const untilMs = (this.retryAtMs = monotonicMs() + delayMs);
    try {
      for (const before = addresses(); monotonicMs() < untilMs && addresses() === before;) {
        const stepMs = Math.min(untilMs - monotonicMs(), ADDRESS_POLL_MS);
        await setTimeout(Math.max(stepMs, 1), undefined, { signal });
      }
    } catch {
      // The attempt was aborted.
    }
    this.retryAtMs = undefined;
  }

  /** An earlier connection serves until this one is made, so a bad change can still be undone. */
  private async connect(signal: AbortSignal): Promise<Connection> {
    const { settings, platform, log } = this.parts;
    const { topics, trial: trialAtOpen } = this;
    // Read each time, so that a renewed certificate or password needs no restart.
    const { name, credentials, authorities } = await readBrokerLogin(settings, platform.root);
    this.name = name;
    const fastDialMs = FAST_DIAL_MS * (1 + this.reconnect.failures);
    const assertCanConfirm = (): void => {
      if (!this.trial || (this.trial.isInForce && this.trial === trialAtOpen)) return;
      const detail =
        'The board has not yet reached the broker anew with the changed settings. Confirm once it has.';
      throw new AgentError('change_applying', detail);
    };
    const connection = await (
      await import('../../common/mqtt/mqtt.ts')
    ).Connection.open({
      broker: settings.broker,
      credentials,
      clientId: name,
      keepaliveSeconds: settings.keepalive_seconds,
      maxPacketBytes: MAX_PACKET_BYTES,
      will: { topic: topics.status(name), payload: await this.status.offline(name) },
      timeoutMs: this.shouldRetryFast ? Math.min(fastDialMs, DIAL_MS) : DIAL_MS,
      signal,
      verifyCertificate: async (socket) => {
        this.datesOverlooked = await this.trust.verify(socket, authorities);
      },
      onMessage: (message, { localAddress, maxPacketBytes }) => {
        if (this.stopped) return;
        const origin = { board: name, maxPacketBytes, assertCanConfirm };
        this.requests.receive(message, { ...origin, localAddress: plainAddress(localAddress) });
      },
    }).catch((error: unknown) => {
      const isPadded = /^\s|\s$/.test(credentials.password ?? '');
      if (!isPadded || (error as BrokerError).refusal !== 'credentials') throw error;
      throw new Error(`${messageOf(error)}; the password begins or ends with a space`);
    });

    this.current?.connection.destroy();
    const current: typeof this.current = (this.current = { connection, name });
    const forget = (): void => {
      if (this.current === current) this.current = undefined;
    };
    void connection.closed.then(forget);
    const giveUp = (): void => {
      if (!this.stopped) connection.destroy();
    };
    signal.addEventListener('abort', giveUp);
    try {
      signal.throwIfAborted();
      // Without a session, QoS 1 would add only an acknowledgement to pay for.
      await connection.subscribe([topics.requests(name, '+')], { live: true });
      signal.throwIfAborted();
      await this.status.announce({
        name,
        publish: async (status) =>
          this.stopped || connection.publish(topics.status(name), status, { retain: true }),
      });
    } catch (error) {
      giveUp();
      if (!this.stopped) forget();
      throw error;
    } finally {
      signal.removeEventListener('abort', giveUp);
    }
    this.events.sendWith((event) =>
      connection.publish(topics.event(name, event.type), printableJson(event)),
    );
    current.readySinceMs = monotonicMs();
    this.loggedError = undefined;
    log.info(`connected to ${brokerUrl(settings.broker)} as ${name}`);
    if (this.datesOverlooked) log.warn("the broker's certificate and the clock disagree");
    return connection;
  }

  private followTrial({ state }: TrialProgress): void {
    const isOpen = state === 'applying' || state === 'pending';
    this.trial = isOpen ? { isInForce: state === 'pending' } : undefined;
    if (state === 'applying' || state === 'confirmed') return;
    if (!isOpen) this.fastRetryUntilMs = monotonicMs() + FAST_RETRY_AFTER_ROLLBACK_MS;
    this.reconnect.reset();
    this.attempt.abort();
  }

  private recordError(error: unknown): void {
    const cause = messageOf(error);
    const isSettingsError = cause.startsWith('fleet.');
    this.lastError = isSettingsError ? cause : `${brokerUrl(this.parts.settings.broker)}: ${cause}`;
    if (this.loggedError !== this.lastError) this.parts.log.warn(`fleet link: ${this.lastError}`);
    this.loggedError = this.lastError;
  }
}
