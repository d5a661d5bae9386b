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
const GOODBYE_MS = 500;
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

export interface Dialing {
  broker: BrokerAddress;
  credentials: Credentials;
  clientId: string;
  keepaliveSeconds: number;
  /** The broker discards what is larger. */
  maxPacketBytes: number;
  /** A retained message, which the broker publishes if the connection ends without a goodbye. */
  will?: { topic: string; payload: string };
  timeoutMs: number;
  /** Gives up the attempt. A connection that is made is not affected. */
  signal: AbortSignal;
  dial?: (target: NetConnectOpts) => Socket;
  /** In place of OpenSSL's verdict on the broker's certificate. It throws to refuse. */
  judge?: (socket: TLSSocket) => Promise<void>;
  onMessage: (message: Message, connection: Connection) => void;
}

export interface Publishing {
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
  private readonly held: (() => void)[] = [];
  private unacknowledged = 0;
  private unacknowledgedBytes = 0;
  /** Of the PUBACK whose callback runs next. The library does not pass on that of a success. */
  private lastReasonCode: number | undefined;

  private constructor(
    private readonly socket: TLSSocket,
    dialing: Dialing,
  ) {
    const { credentials, will, onMessage } = dialing;
    const options: IClientOptions = {
      protocolVersion: 5,
      clean: true,
      reconnectPeriod: 0,
      resubscribe: false,
      // The cache is 65,536 buffers.
      writeCache: false,
      log: () => undefined,
      connectTimeout: dialing.timeoutMs,
      clientId: dialing.clientId,
      keepalive: dialing.keepaliveSeconds,
      username: credentials.username,
      password: credentials.password,
      properties: { maximumPacketSize: dialing.maxPacketBytes, receiveMaximum: RECEIVE_MAXIMUM },
      will: will && { ...will, qos: 1, retain: true },
    };
    this.localAddress = socket.localAddress;
    const fail = (error: unknown): void => {
      this.destroy(explain(error));
    };
    this.closed = new Promise((resolve) => {
      socket.on('error', fail).once('close', () => {
        const isUnprovoked = this.waiting.size === 0 && !this.liveness.isPinging;
        resolve(this.destroy(Object.assign(new Error(CLOSED), { isUnprovoked })));
      });
    });
    this.client = new Client(() => socket, options).on('error', fail);
    const traffic = {
      bytesRead: () => socket.bytesRead,
      bytesOwed: () => this.unacknowledgedBytes,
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
  static async open(dialing: Dialing): Promise<Connection> {
    const { broker, credentials, signal, timeoutMs, dial = dialTcp } = dialing;
    signal.throwIfAborted();
    const { ca, cert, key, passphrase } = credentials;
    const { host } = broker;
    // In Node 20.11, destroy() between two of a name's addresses ends the process. A signal does not.
    const dialling = new AbortController();
    const patience = { autoSelectFamilyAttemptTimeout: PER_ADDRESS_MS, signal: dialling.signal };
    let socket = dial({ ...broker, noDelay: true, ...patience });
    const giveUp = (): void => {
      const cause = new Error(`it did not answer within ${timeoutMs / 1000} s`);
      if (socket.connecting) dialling.abort(cause);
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
      if (dialing.judge) await dialing.judge(secured);
      else if (!secured.authorized) {
        const objection = String(secured.authorizationError);
        throw refused('certificate', `its certificate is not trusted (${objection})`);
      }
      if (secured.destroyed) throw secured.errored ?? new Error(CLOSED);
      const connection = new Connection(secured, dialing);
      return await connection.signedIn();
    } catch (error) {
      socket.destroy();
      signal.throwIfAborted();
      dialling.signal.throwIfAborted();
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
  publish(topic: string, payload: string | Buffer, how: Publishing = {}): Promise<boolean> {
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
    return this.await((resolve, reject) => {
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
          if (!this.cause) this.held.shift()?.();
        });
      };
      // The library leaves the broker's Receive Maximum to us.
      if (this.unacknowledged < (this.client.serverProperties?.receiveMaximum ?? 65_535)) send();
      else this.held.push(send);
    });
  }

  /** `live` asks for no stored messages, and to be told which are published as retained. */
  subscribe(topics: string[], { qos = 0, live = false }: { qos?: 0 | 1; live?: boolean } = {}) {
    return this.await<undefined>((resolve, reject) => {
      this.client.subscribe(topics, { qos, rap: live, rh: live ? 2 : 0 }, (error) => {
        if (!error) resolve(undefined);
        else if (this.socket.destroyed) reject(error);
        else reject(refused('topic', `it refuses a subscription to ${topics.join(', ')}`));
      });
    });
  }

  /** With a goodbye, so that the will is not published. */
  async close(): Promise<void> {
    if (this.cause) return;
    const timer = setTimeout(() => this.destroy(), GOODBYE_MS);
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

  private signedIn(): Promise<this> {
    return this.await<this>((resolve) => {
      this.client.once('connect', () => {
        resolve(this);
      });
    });
  }

  /** The library leaves some callbacks uncalled when a connection ends. */
  private await<Value>(
    begin: (resolve: (value: Value) => void, reject: (error: Error) => void) => void,
  ): Promise<Value> {
    if (this.cause) return Promise.reject(this.cause);
    let forget = (): void => undefined;
    return new Promise<Value>((resolve, reject) => {
      this.waiting.add(reject);
      forget = () => this.waiting.delete(reject);
      begin(resolve, reject);
    }).finally(() => {
      forget();
    });
  }
}
