import { within } from '../core/async.ts';
import { Listeners, type Unsubscribe } from '../core/listeners.ts';
import { Backoff } from '../../common/backoff.ts';
import { messageOf } from '../../common/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Scope, Source } from '../core/scope.ts';
import { CallWindow } from './call-window.ts';
import {
  type Answer,
  BUS_DRIVER,
  Connection,
  DRIVER,
  type Incoming,
  type OutgoingCall,
} from './connection.ts';

const RETRY = { firstMs: 100, longestMs: 5000 };
const SET_UP_DEADLINE_MS = 10_000;

export interface SignalMatch {
  sender: string;
  interface: string;
  member: string;
  path?: string;
  arg0?: string;
}

type Answering = (call: Incoming) => Answer | Promise<Answer>;

interface Subscription {
  match: SignalMatch;
  listeners: Listeners<[Incoming]>;
}

interface WatchedName {
  owner: string | null;
  listeners: Listeners<[running: boolean]>;
}

function ruleFor(match: SignalMatch): string {
  const terms = Object.entries({ type: 'signal', ...match }).sort();
  return terms.map(([key, value]) => `${key}='${value}'`).join(',');
}

/** What a daemon's wrapper needs of the bus. */
export interface BusAccess extends Pick<
  Bus,
  'log' | 'uniqueName' | 'windowFor' | 'isOwned' | 'subscribe' | 'serve'
> {
  watchName(name: string): Source<[running: boolean]>;
}

/** The system bus across reconnections: who owns which name, and who listens for what. */
export class Bus {
  /** Told true when the bus has come up, and false when it is lost. */
  readonly connectionChanged = new Listeners<[connected: boolean]>();
  private connection: Connection | null = null;
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly names = new Map<string, WatchedName>();
  private readonly served = new Map<string, { caller: string; answer: Answering }>();
  private readonly windows = new Map<string, CallWindow>();
  private lastOwnerAsked = Promise.resolve();
  private readonly backoff = new Backoff(RETRY);
  private retryTimer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly address: string,
    readonly log: Logger,
  ) {}

  get uniqueName(): string | null {
    return this.connection?.uniqueName ?? null;
  }

  /** Resolves after the first attempt, whatever came of it: the agent serves without a bus too. */
  async start(): Promise<void> {
    await this.connect();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.retryTimer);
    this.connection?.close();
  }

  /** `onReply` is called exactly once; null means that there is no bus. */
  send(call: OutgoingCall, onReply: (reply: Incoming | null) => void): void {
    if (this.connection) this.connection.send(call, onReply);
    else onReply(null);
  }

  /** The same bus, with listeners that belong to `scope`. */
  ownedBy(scope: Scope): BusAccess {
    const uniqueName = (): string | null => this.uniqueName;
    return {
      log: this.log,
      get uniqueName() {
        return uniqueName();
      },
      windowFor: (name, label) => this.windowFor(name, label),
      isOwned: (name) => this.isOwned(name),
      subscribe: (match, listener) => scope.defer(this.subscribe(match, scope.guard(listener))),
      serve: (path, caller, answer) => scope.defer(this.serve(path, caller, answer)),
      watchName: (name) => {
        const listeners = this.watchName(name);
        return { add: (listener) => scope.listen(listeners, listener) };
      },
    };
  }

  /** One for each daemon, however many features call it. */
  windowFor(name: string, label: string): CallWindow {
    const window = this.windows.get(name) ?? new CallWindow(this, label);
    this.windows.set(name, window);
    return window;
  }

  isOwned(name: string): boolean {
    return (this.names.get(name)?.owner ?? null) !== null;
  }

  /** Tracks a name for the life of the bus. A change of hands is told as false, then true. */
  watchName(name: string): Listeners<[running: boolean]> {
    let watched = this.names.get(name);
    if (!watched) {
      watched = { owner: null, listeners: new Listeners() };
      this.names.set(name, watched);
      const match = { sender: BUS_DRIVER, interface: BUS_DRIVER, member: 'NameOwnerChanged' };
      this.subscribe({ ...match, arg0: name }, ({ body }) => this.setOwner(name, body[2]));
      this.lastOwnerAsked = this.askOwner(name);
    }
    return watched.listeners;
  }

  /** Resolves once the bus has said who owns each name that is watched, or has had long enough. */
  async ownersKnown(): Promise<void> {
    await within(SET_UP_DEADLINE_MS, this.lastOwnerAsked);
  }

  /** The bus handles our messages in order, so a call made after this cannot outrun the rule. */
  subscribe(match: SignalMatch, listener: (signal: Incoming) => void): Unsubscribe {
    const rule = ruleFor(match);
    const subscription = this.subscriptions.get(rule) ?? { match, listeners: new Listeners() };
    if (!this.subscriptions.has(rule)) {
      this.subscriptions.set(rule, subscription);
      this.changeRule('AddMatch', rule);
    }
    const remove = subscription.listeners.add(listener);
    return () => {
      remove();
      if (subscription.listeners.size > 0 || this.subscriptions.get(rule) !== subscription) return;
      this.subscriptions.delete(rule);
      this.changeRule('RemoveMatch', rule);
    };
  }

  /** Answers calls to a path, from the owner of one name only. */
  serve(path: string, caller: string, answer: Answering): Unsubscribe {
    this.served.set(path, { caller, answer });
    return () => this.served.delete(path);
  }

  private async connect(): Promise<void> {
    let connection: Connection;
    try {
      connection = await Connection.open(this.address, {
        onCall: (call) => {
          const object = this.served.get(call.path ?? '');
          const known = object && call.sender === this.names.get(object.caller)?.owner;
          return known ? object.answer(call) : undefined;
        },
        onSignal: (signal) => this.dispatch(signal),
        onUnreadable: (error) =>
          this.log.debug({ err: error }, 'dropped an unreadable bus message'),
        onClose: () => this.handleLoss(),
      });
    } catch (error) {
      if (this.backoff.failures === 0) {
        this.log.warn({ cause: messageOf(error) }, 'cannot reach the system bus; still trying');
      }
      this.retryLater();
      return;
    }
    if (this.stopped) {
      connection.close();
      return;
    }
    this.connection = connection;
    for (const rule of this.subscriptions.keys()) this.changeRule('AddMatch', rule);
    const owners = Promise.all([...this.names.keys()].map((name) => this.askOwner(name)));
    if (!(await within(SET_UP_DEADLINE_MS, owners))) connection.close();
    else if (this.connection === connection) {
      this.backoff.reset();
      this.connectionChanged.emit(true);
    }
  }

  private handleLoss(): void {
    this.connection = null;
    if (!this.stopped) this.connectionChanged.emit(false);
    for (const name of this.names.keys()) this.setOwner(name, null);
    this.retryLater();
  }

  private retryLater(): void {
    if (this.stopped) return;
    this.retryTimer = setTimeout(() => void this.connect(), this.backoff.next());
  }

  private tellDriver(member: string, argument: string, onReply: (reply: Incoming | null) => void) {
    this.send({ ...DRIVER, member, signature: 's', body: [argument] }, onReply);
  }

  private changeRule(member: 'AddMatch' | 'RemoveMatch', rule: string): void {
    this.tellDriver(member, rule, (reply) => {
      if (reply?.errorName) this.log.error({ rule, cause: reply.errorName }, `${member} failed`);
    });
  }

  private askOwner(name: string): Promise<void> {
    return new Promise((resolve) => {
      this.tellDriver('GetNameOwner', name, (reply) => {
        this.setOwner(name, reply?.errorName ? null : reply?.body[0]);
        resolve();
      });
    });
  }

  private setOwner(name: string, reported: unknown): void {
    const watched = this.names.get(name);
    const owner = typeof reported === 'string' && reported !== '' ? reported : null;
    if (!watched || watched.owner === owner) return;
    if (watched.owner !== null) {
      watched.owner = null;
      watched.listeners.emit(false);
    }
    watched.owner = owner;
    if (owner !== null) watched.listeners.emit(true);
  }

  private dispatch(signal: Incoming): void {
    for (const { match, listeners } of [...this.subscriptions.values()]) {
      if (match.member !== signal.member || match.interface !== signal.interface) continue;
      if (match.path !== undefined && match.path !== signal.path) continue;
      if (match.arg0 !== undefined && match.arg0 !== signal.body[0]) continue;
      // A signal addressed to us bypasses the match rules, so anyone could have sent it.
      const owner = match.sender === BUS_DRIVER ? BUS_DRIVER : this.names.get(match.sender)?.owner;
      if (signal.sender !== owner) continue;
      try {
        listeners.emit(signal);
      } catch (error) {
        this.log.error({ err: error, signal: signal.member }, 'a signal handler failed');
      }
    }
  }
}
