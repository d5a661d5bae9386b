import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { Message, type MessageBus, MessageType, sessionBus } from 'dbus-next';

export const BUS_DRIVER = 'org.freedesktop.DBus';
export const DRIVER = {
  destination: BUS_DRIVER,
  path: '/org/freedesktop/DBus',
  interface: BUS_DRIVER,
};
export const PROPERTIES = 'org.freedesktop.DBus.Properties';
const CONNECT_DEADLINE_MS = 10_000;
const NO_REPLY_EXPECTED = 0x1;
const NO_AUTO_START = 0x2;

export interface OutgoingCall {
  destination: string;
  path: string;
  interface: string;
  member: string;
  signature?: string;
  body?: unknown[];
  autoStart?: boolean;
}

export interface Incoming {
  sender?: string;
  path?: string;
  interface?: string;
  member?: string;
  errorName?: string;
  body: unknown[];
}

export type Answer = { signature: string; body: unknown[] } | { errorName: string };

interface Handlers {
  /** Undefined if the call is not for us. A promise must not reject. */
  onCall(call: Incoming): Answer | Promise<Answer> | undefined;
  onSignal(signal: Incoming): void;
  onUnreadable(error: unknown): void;
  onClose(): void;
  /** Asked before anything is decoded, with the bytes that wait. True ends the connection. */
  isTooMuch?(unreadBytes: number): boolean;
}

/** dbus-next tells nobody when its socket closes, so that has to be seen on the socket itself. */
function transportOf(client: MessageBus): EventEmitter & { stream?: Duplex } {
  return (client as unknown as { _connection: EventEmitter & { stream?: Duplex } })._connection;
}

/** Its typings leave the event out. */
export function errorsOf(client: MessageBus): EventEmitter<{ error: [unknown] }> {
  return client as unknown as EventEmitter<{ error: [unknown] }>;
}

/** One socket's life. Replies and signals are handed over synchronously, in the order they came. */
export class Connection {
  private readonly awaitingReply = new Map<number, (reply: Incoming | null) => void>();

  private constructor(
    private readonly client: MessageBus,
    private readonly socket: Duplex,
    handlers: Handlers,
  ) {
    errorsOf(client).on('error', (error) => {
      if (!socket.destroyed) handlers.onUnreadable(error);
    });
    client.on('message', (message) => {
      if (message.type === MessageType.SIGNAL) handlers.onSignal(message);
      else if (message.type !== MessageType.METHOD_CALL) this.deliver(message);
    });
    client.addMethodHandler((call) => {
      const answer = handlers.onCall(call);
      if (!answer || !socket.writable) return false;
      const reply = (given: Answer): void => {
        if (call.flags & NO_REPLY_EXPECTED || !socket.writable) return;
        client.send(
          'errorName' in given
            ? Message.newError(call, given.errorName)
            : Message.newMethodReturn(call, given.signature, given.body),
        );
      };
      if (answer instanceof Promise) void answer.then(reply);
      else reply(answer);
      return true;
    });
    this.surviveUnreadableMessages(handlers);
    socket.once('end', () => socket.destroy());
    socket.once('close', () => {
      const abandoned = [...this.awaitingReply.values()];
      this.awaitingReply.clear();
      handlers.onClose();
      for (const onReply of abandoned) onReply(null);
    });
  }

  static open(address: string, handlers: Handlers): Promise<Connection> {
    return new Promise((resolve, reject) => {
      const client = sessionBus({ busAddress: address, authMethods: ['EXTERNAL'] });
      const transport = transportOf(client);
      const fail = (error: unknown): void => {
        clearTimeout(deadline);
        transport.stream?.destroy();
        reject(error instanceof Error ? error : new Error('the bus did not complete the greeting'));
      };
      const deadline = setTimeout(fail, CONNECT_DEADLINE_MS).unref();
      errorsOf(client).on('error', fail);
      transport.once('end', fail);
      client.once('connect', () => {
        const socket = transport.stream;
        if (!socket || socket.destroyed) return;
        clearTimeout(deadline);
        errorsOf(client).off('error', fail);
        transport.off('end', fail);
        resolve(new Connection(client, socket, handlers));
      });
    });
  }

  get uniqueName(): string {
    return this.client.name ?? '';
  }

  /** `onReply` is called exactly once: with the reply, or with null if the connection is lost. */
  send({ autoStart, ...call }: OutgoingCall, onReply: (reply: Incoming | null) => void): void {
    if (!this.socket.writable) {
      onReply(null);
      return;
    }
    this.gatherWrites();
    const serial = this.client.newSerial();
    this.client.send(new Message({ ...call, serial, flags: autoStart ? 0 : NO_AUTO_START }));
    this.awaitingReply.set(serial, onReply);
  }

  close(): void {
    this.socket.destroy();
  }

  /** On one core, each write hands the processor to the bus and back. */
  private gatherWrites(): void {
    const { socket } = this;
    if (socket.writableCorked) return;
    socket.cork();
    process.nextTick(() => socket.uncork());
  }

  private deliver(reply: Message): void {
    const serial = reply.replySerial ?? 0;
    const onReply = this.awaitingReply.get(serial);
    this.awaitingReply.delete(serial);
    onReply?.(reply);
  }

  /**
   * Any local user can send us a signal, and dbus-next throws out of its read loop on one that it
   * cannot decode. It has consumed the message by then, so the loop can simply be entered again.
   */
  private surviveUnreadableMessages(handlers: Handlers): void {
    for (const readMessages of this.socket.listeners('readable') as (() => void)[]) {
      const guarded = (): void => {
        try {
          if (handlers.isTooMuch?.(this.socket.readableLength)) this.close();
          else readMessages();
        } catch (error) {
          handlers.onUnreadable(error);
          setImmediate(guarded);
        }
      };
      this.socket.on('readable', guarded).off('readable', readMessages);
    }
  }
}
