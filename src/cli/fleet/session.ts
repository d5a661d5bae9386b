import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Backoff } from '../../common/backoff.ts';
import { errnoOf, messageOf } from '../../common/errors.ts';
import type { BrokerError, Connection, Message } from '../../common/mqtt/mqtt.ts';
import { NAME } from '../../common/mqtt/names.ts';
import { type BoardStatus, MAX_REPLY_BYTES, Topics } from '../../common/mqtt/protocol.ts';
import type { LocalContext } from '../context.ts';
import { Failure } from '../failure.ts';
import type { BrokerAccess } from './broker-access.ts';
import { parseStatus } from './statuses.ts';

const DIAL_MS = 15_000;
const KEEPALIVE_SECONDS = 20;
const RECONNECT_PAUSES = { firstMs: 250, longestMs: 4000, jitter: [0.5, 1.5] } as const;
const ECHO_EVERY_MS = 1000;
const MAX_SILENT_ECHOES = 30;
/** A longer list of names is read by wildcard. */
const MAX_NAMED_TOPICS = 100;

function brokerFailure(broker: string, error: unknown): Failure {
  const message = `Cannot use the broker ${broker}: ${messageOf(error)}.`;
  const { refusal } = error as BrokerError;
  if (refusal === 'certificate') {
    const advice = 'Name its authority with --ca, and use the name that it is made out to.';
    return new Failure('certificate', message, [advice]);
  }
  const advice =
    refusal === 'topic' ? ["Check --topic-prefix, the port, and the broker's ACL."] : [];
  return new Failure(refusal ? 'denied' : 'unreachable', message, advice);
}

/** A board's part of the session. */
export interface BoardListener {
  /** The board's status has come, or the connection to the broker has gone. */
  onStatusChange(): void;
  onReply(reply: Message): void;
}

async function loadMqtt() {
  try {
    return await import('../../common/mqtt/mqtt.ts');
  } catch (error) {
    if (errnoOf(error) !== 'MODULE_NOT_FOUND') throw error;
    throw new Failure('failed', 'A fleet needs lib/mqtt.cjs from the release beside boardctl.cjs.');
  }
}

/** boardctl's connection to a broker, which it makes again if it is lost. */
export class Session {
  readonly id = randomBytes(8).toString('hex');
  readonly topics: Topics;
  readonly statuses = new Map<string, BoardStatus>();
  readonly listeners = new Map<string, BoardListener>();
  /** Null while the broker is away. */
  connection: Connection | null = null;
  private readonly closing = new AbortController();
  private readonly echoes = new EventEmitter();
  private storedCount = 0;

  constructor(
    private readonly context: LocalContext,
    readonly access: BrokerAccess,
    private readonly wanted: {
      /** Null for all. */
      boards: string[] | null;
      onEvent?: (board: string, event: Message) => void;
    },
  ) {
    this.topics = new Topics(access.fleet.topicPrefix);
  }

  /** Runs `work` once all statuses have arrived, and disconnects after it. */
  async use<Value>(work: () => Value | Promise<Value>): Promise<Value> {
    const { out, signal } = this.context;
    try {
      const opening = this.connect(signal).then(async (connection) => {
        await this.untilEchoed(connection);
        void this.keepConnected(connection);
      });
      await out.progress('Reading the fleet', opening).catch((error: unknown) => {
        throw error instanceof Failure ? error : brokerFailure(this.access.fleet.broker, error);
      });
      return await work();
    } finally {
      this.closing.abort();
      await this.connection?.close();
    }
  }

  private async connect(signal: AbortSignal): Promise<Connection> {
    const { broker, credentials, caller } = this.access;
    const { topics, id } = this;
    const mqtt = await loadMqtt();
    const connection = await mqtt.Connection.open({
      broker,
      credentials,
      // One technician may run several at once.
      clientId: `boardctl-${id}`,
      keepaliveSeconds: KEEPALIVE_SECONDS,
      maxPacketBytes: 2 * MAX_REPLY_BYTES,
      timeoutMs: DIAL_MS,
      signal,
      dial: this.context.host.dial,
      onMessage: this.receive.bind(this),
    });
    const { boards, onEvent } = this.wanted;
    const names = boards && boards.length <= MAX_NAMED_TOPICS ? boards : ['+'];
    const giveUp = (): void => void connection.destroy();
    signal.addEventListener('abort', giveUp);
    try {
      await connection.subscribe([`${topics.replies(caller, '+')}/${id}`], { qos: 1 });
      this.connection = connection;
      // Mosquitto drops stored messages beyond max_queued_messages at QoS 1, and not at QoS 0.
      await connection.subscribe([
        topics.echo(caller, id),
        ...names.map((name) => topics.status(name)),
        ...(onEvent ? names.map((name) => topics.event(name, '+')) : []),
      ]);
      return connection;
    } catch (error) {
      this.connection = null;
      giveUp();
      signal.throwIfAborted();
      throw error;
    } finally {
      signal.removeEventListener('abort', giveUp);
    }
  }

  /**
   * MQTT has no sign for the end of the stored messages. But one that we send ourselves now queues
   * behind them. A full queue may drop it, so it is repeated.
   */
  private async untilEchoed(connection: Connection): Promise<void> {
    const { signal } = this.context;
    const topic = this.topics.echo(this.access.caller, this.id);
    const echoed = once(this.echoes, 'echo').then(() => true);
    let storedCount = 0;
    for (let silent = 0; silent < MAX_SILENT_ECHOES; storedCount = this.storedCount) {
      const refused = connection.publish(topic, '').then(() => echoed);
      const pause = setTimeout(ECHO_EVERY_MS, false, { signal, ref: false });
      if (await Promise.race([echoed, refused, pause])) return;
      silent = storedCount === this.storedCount ? silent + 1 : 0;
    }
    throw new Error(`it does not deliver to ${topic}, so the list of boards may be incomplete`);
  }

  private async keepConnected(first: Connection): Promise<void> {
    const { out } = this.context;
    for (let connection: Connection | null = first; connection;) {
      await connection.closed;
      if (this.closing.signal.aborted) return;
      out.note('The broker is away. Trying again.');
      connection = await this.reconnect();
      if (connection) out.note('The broker is back.');
    }
  }

  /** Null once the session is closing. A refusal is told, and may pass, as when a broker is set up anew. */
  private async reconnect(): Promise<Connection | null> {
    const { signal } = this.closing;
    let lastRefusal: string | undefined;
    const backoff = new Backoff(RECONNECT_PAUSES);
    while (!signal.aborted) {
      this.connection = null;
      for (const listener of this.listeners.values()) listener.onStatusChange();
      try {
        await setTimeout(backoff.next(), undefined, { signal });
        return await this.connect(signal);
      } catch (error) {
        const { refusal, message } = error as BrokerError;
        if (!refusal || message === lastRefusal) continue;
        this.context.out.note(`Cannot use the broker: ${(lastRefusal = message)}.`);
      }
    }
    return null;
  }

  private receive(message: Message): void {
    const [, name = '', kind, board = ''] = this.topics.levelsOf(message.topic);
    if (kind === 'echo') this.echoes.emit('echo');
    else if (kind === 'replies') this.listeners.get(board)?.onReply(message);
    else if (!NAME.test(name)) return;
    else if (kind === 'events') this.wanted.onEvent?.(name, message);
    else if (kind === 'status') {
      if (message.retained) this.storedCount++;
      if (message.payload.length === 0) this.statuses.delete(name);
      else this.statuses.set(name, parseStatus(name, message.payload));
      this.listeners.get(name)?.onStatusChange();
    }
  }
}
