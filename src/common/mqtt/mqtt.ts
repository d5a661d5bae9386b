// One MQTT 5 connection over TLS. The build makes this file a bundle of its own.
import { once } from 'node:events';
import { connect as dialTcp, isIP, type NetConnectOpts, type Socket } from 'node:net';
import { connect as startTls, type TLSSocket } from 'node:tls';
import type { IClientOptions, IPublishPacket, MqttClient } from 'mqtt';
// The library's index would bring WebSockets and SOCKS with it.
import library from 'mqtt/lib/client';
import { type BrokerError, CLOSED, CUT, explain, refused } from './errors.ts';
import { Liveness } from './liveness.ts';
import type { BrokerAddress } from './names.ts';

export type { BrokerError };

const Client = library.default;

const NO_SUBSCRIBERS = 16;
const RECEIVE_MAXIMUM = 1024;
const DISCONNECT_MS = 500;
// Node's 250 ms would give up on every address but the last over a mobile link.
const PER_ADDRESS_MS = 3000;

export interface Message {
  topic: string;
  payload: Buffer;
  retained: boolean;
  responseTopic: string | undefined;
  correlation: Buffer | undefined;
  userProperties?: Partial<Record<string, string | string[]>> | undefined;
}

export interface Credentials {
  ca?: string | undefined;
  cert?: string | undefined;
  key?: string | undefined;
  passphrase?: string | undefined;
  username?: string | undefined;
  password?: string | undefined;
}

export interface ConnectOptions {
  broker: BrokerAddress;
  credentials: Credentials;
  clientId: string;
  keepaliveSeconds: number;
  /** The broker discards what is larger. */
  maxPacketBytes: number;
  /** A retained message, which the broker publishes if the connection ends without a DISCONNECT. */
  will?: { topic: string; payload: string };
  timeoutMs: number;
  /** Gives up the attempt. A connection that is made is not affected. */
  signal: AbortSignal;
  dial?: (target: NetConnectOpts) => Socket;
  /** In place of OpenSSL's verdict on the broker's certificate. It throws to refuse. */
  verifyCertificate?: (socket: TLSSocket) => Promise<void>;
  onMessage: (message: Message, connection: Connection) => void;
}

export interface PublishOptions {
  retain?: boolean;
  responseTopic?: string;
  correlation?: Buffer | undefined;
  expirySeconds?: number;
  userProperties?: Record<string, string>;
}

/** It never reconnects and keeps no session, so nothing is ever sent twice behind its user's back. */
export class Connection {
  /** Resolves with the cause. */
  readonly closed: Promise<BrokerError>;
  readonly localAddress: string | undefined;
  private readonly client: MqttClient;
  private readonly liveness: Liveness;
  private cause: BrokerError | undefined;
  private readonly waiting = new Set<(error: Error) => void>();
  private readonly unsent: (() => void)[] = [];
  private unacknowledged = 0;
  private unacknowledgedBytes = 0;
  /** Of the PUBACK whose callback runs next. The library does not pass on that of a success. */
  private lastReasonCode: number | undefined;

  private constructor(
    private readonly socket: TLSSocket,
    options: ConnectOptions,
  ) {
    const { credentials, will, onMessage } = options;
    const clientOptions: IClientOptions = {
      protocolVersion: 5,
      clean: true,
      reconnectPeriod: 0,
      resubscribe: false,
      // The cache is 65,536 buffers.
      writeCache: false,
      log: () => undefined,
      connectTimeout: options.timeoutMs,
      clientId: options.clientId,
      keepalive: options.keepaliveSeconds,
      username: credentials.username,
      password: credentials.password,
      properties: { maximumPacketSize: options.maxPacketBytes, receiveMaximum: RECEIVE_MAXIMUM },
      will: will && { ...will, qos: 1, retain: true },
    };
    this.localAddress = socket.localAddress;
    const fail = (error: unknown): void => {
      this.destroy(explain(error));
    };
    this.closed = new Promise((resolve) => {
      socket.on('error', fail).once('close', () => {
        const wasIdle = this.waiting.size === 0 && !this.liveness.isPinging;
        resolve(this.destroy(Object.assign(new Error(CLOSED), { wasIdle })));
      });
    });
    this.client = new Client(() => socket, clientOptions).on('error', fail);
    const traffic = {
      bytesRead: () => socket.bytesRead,
      unacknowledgedBytes: () => this.unacknowledgedBytes,
      isWaiting: () => this.waiting.size > 0,
    };
    this.liveness = new Liveness(this.client, traffic, (cause) => this.destroy(new Error(cause)));
    this.client.on('packetreceive', (packet) => {
      if (packet.cmd === 'puback') this.lastReasonCode = packet.reasonCode;
    });
    this.client.on('disconnect', ({ reasonCode = 0 }) => {
      const takenOver = reasonCode === 142 ? ', since another client has the same name' : '';
      fail(new Error(`it ended the connection with reason code ${reasonCode}${takenOver}`));
    });
    this.client.on('message', (topic, payload, { retain, properties }: IPublishPacket) => {
      const { responseTopic, correlationData: correlation, userProperties } = properties ?? {};
      onMessage(
        { topic, payload, retained: retain, responseTopic, correlation, userProperties },
        this,
      );
    });
  }

  /** Looks the name up, and sends no credential before the certificate has been accepted. */
  static async open(options: ConnectOptions): Promise<Connection> {
    const { broker, credentials, signal, timeoutMs, dial = dialTcp } = options;
    signal.throwIfAborted();
    const { ca, cert, key, passphrase } = credentials;
    const { host } = broker;
    // In Node 20.11, destroy() between two of a name's addresses ends the process. A signal does not.
    const dialAbort = new AbortController();
    const dialOptions = {
      autoSelectFamilyAttemptTimeout: PER_ADDRESS_MS,
      signal: dialAbort.signal,
    };
    let socket = dial({ ...broker, noDelay: true, ...dialOptions });
    const giveUp = (): void => {
      const cause = new Error(`it did not answer within ${timeoutMs / 1000} s`);
      if (socket.connecting) dialAbort.abort(cause);
      else socket.destroy(cause);
    };
    const timer = setTimeout(giveUp, timeoutMs);
    signal.addEventListener('abort', giveUp);
    let isSecured = false;
    try {
      await once(
        socket.on('error', () => undefined),
        'connect',
      );
      const servername = isIP(host) ? undefined : host;
      const identity = { ca, cert, key, passphrase };
      const secured = startTls({
        socket,
        host,
        servername,
        ...identity,
        rejectUnauthorized: false,
      });
      socket = secured.on('error', () => undefined);
      await once(secured, 'secureConnect');
      isSecured = true;
      if (options.verifyCertificate) await options.verifyCertificate(secured);
      else if (!secured.authorized) {
        const tlsError = String(secured.authorizationError);
        throw refused('certificate', `its certificate is not trusted (${tlsError})`);
      }
      if (secured.destroyed) throw secured.errored ?? new Error(CLOSED);
      const connection = new Connection(secured, options);
      return await connection.untilConnack();
    } catch (error) {
      socket.destroy();
      signal.throwIfAborted();
      dialAbort.signal.throwIfAborted();
      const cause = explain(error);
      // In TLS 1.3, the broker judges our certificate only after our side of the handshake is done.
      const hasHungUp = isSecured && [CLOSED, CUT].includes(cause.message);
      throw hasHungUp
        ? new Error('it hung up; perhaps it refuses the client certificate, or wants one')
        : cause;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
    }
  }

  /** The largest packet that the broker takes. */
  get maxPacketBytes(): number {
    return this.client.serverProperties?.maximumPacketSize ?? Infinity;
  }

  /** Resolves once the broker has it: with false if it says that nobody subscribes. */
  publish(topic: string, payload: string | Buffer, how: PublishOptions = {}): Promise<boolean> {
    const given = {
      responseTopic: how.responseTopic,
      correlationData: how.correlation,
      messageExpiryInterval: how.expirySeconds,
      userProperties: how.userProperties,
    };
    const bytes = Buffer.byteLength(payload);
    const properties = Object.fromEntries(
      Object.entries(given).filter(([, value]) => value !== undefined),
    );
    return this.untilSettled((resolve, reject) => {
      const send = (): void => {
        this.unacknowledged++;
        this.unacknowledgedBytes += bytes;
        const options = { qos: 1, retain: how.retain ?? false, properties } as const;
        this.client.publish(topic, payload, options, (error) => {
          this.unacknowledged--;
          this.unacknowledgedBytes -= bytes;
          if (!error) resolve(this.lastReasonCode !== NO_SUBSCRIBERS);
          else if (this.socket.destroyed) reject(error);
          else reject(refused('topic', `it refuses a message to ${topic} (${error.message})`));
          if (!this.cause) this.unsent.shift()?.();
        });
      };
      // The library leaves the broker's Receive Maximum to us.
      if (this.unacknowledged < (this.client.serverProperties?.receiveMaximum ?? 65_535)) send();
      else this.unsent.push(send);
    });
  }

  /** `live` asks for no stored messages, and to be told which are published as retained. */
  subscribe(topics: string[], { qos = 0, live = false }: { qos?: 0 | 1; live?: boolean } = {}) {
    return this.untilSettled<undefined>((resolve, reject) => {
      this.client.subscribe(topics, { qos, rap: live, rh: live ? 2 : 0 }, (error) => {
        if (!error) resolve(undefined);
        else if (this.socket.destroyed) reject(error);
        else reject(refused('topic', `it refuses a subscription to ${topics.join(', ')}`));
      });
    });
  }

  /** With a DISCONNECT, so that the will is not published. */
  async close(): Promise<void> {
    if (this.cause) return;
    const timer = setTimeout(() => this.destroy(), DISCONNECT_MS);
    this.client.end();
    await this.closed;
    clearTimeout(timer);
  }

  destroy(cause: BrokerError = new Error('the connection was given up')): BrokerError {
    this.cause ??= cause;
    this.liveness.stop();
    for (const reject of this.waiting) reject(this.cause);
    this.waiting.clear();
    this.socket.destroy();
    return this.cause;
  }

  private untilConnack(): Promise<this> {
    return this.untilSettled<this>((resolve) => {
      this.client.once('connect', () => resolve(this));
    });
  }

  /** The library leaves some callbacks uncalled when a connection ends. */
  private untilSettled<Value>(
    begin: (resolve: (value: Value) => void, reject: (error: Error) => void) => void,
  ): Promise<Value> {
    if (this.cause) return Promise.reject(this.cause);
    let forget = (): void => undefined;
    return new Promise<Value>((resolve, reject) => {
      this.waiting.add(reject);
      forget = () => this.waiting.delete(reject);
      begin(resolve, reject);
    }).finally(() => forget());
  }
}
