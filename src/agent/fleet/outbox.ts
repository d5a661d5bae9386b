import { TaskQueue } from '../core/task-queue.ts';
import { monotonicMs } from '../core/clock.ts';
import { TryLater } from '../core/errors.ts';
import type { Connection } from '../../common/mqtt/mqtt.ts';
import { partProperties } from '../../common/mqtt/parts.ts';

const REPLY_EXPIRY_SECONDS = 60;
/** A reply of up to this length goes at once, and no part but the last is shorter. */
const SHORT_BYTES = 8 * 1024;
const LONGEST_PART_BYTES = 256 * 1024;
/** How long a part should have the uplink, and so how long a short reply waits behind it. */
const PART_MS = 1500;
const MAX_BYTES = 8 * 1024 * 1024;
const MAX_BYTES_PER_CALLER = MAX_BYTES / 2;

export interface ReplyTarget {
  caller: string;
  topic: string;
  correlation: Buffer | undefined;
  takesParts: boolean;
}

/**
 * Shares the uplink. A message cannot be overtaken once it is on its way, so long replies take turns,
 * a part at a time, and short ones go in between.
 */
export class Outbox {
  private readonly queue = new TaskQueue();
  private readonly longReplies = new Set<{ caller: string; bytes: number }>();

  /** For a reply that can be asked for again. */
  assertRoom(caller: string, reply: string): void {
    const bytes = Buffer.byteLength(reply);
    if (bytes <= SHORT_BYTES) return;
    let [all, own] = [bytes, bytes];
    for (const one of this.longReplies) {
      all += one.bytes;
      if (one.caller === caller) own += one.bytes;
    }
    if (all <= MAX_BYTES && own <= MAX_BYTES_PER_CALLER) return;
    throw new TryLater(5, "Too many long replies are waiting for the board's uplink.");
  }

  /** Resolves once the broker has the reply, or has said that nobody waits for it. */
  async send(
    connection: Pick<Connection, 'publish'>,
    to: ReplyTarget,
    text: string,
  ): Promise<void> {
    const reply = Buffer.from(text);
    const options = { correlation: to.correlation, expirySeconds: REPLY_EXPIRY_SECONDS };
    const whole = () => connection.publish(to.topic, reply, options);
    if (reply.length <= SHORT_BYTES) {
      await whole();
      return;
    }
    let [offset, partBytes] = [0, SHORT_BYTES];
    /** Returns whether another is to follow. */
    const nextPart = async (): Promise<boolean> => {
      const part = reply.subarray(offset, offset + partBytes);
      const userProperties = partProperties(offset, reply.length);
      const beganMs = monotonicMs();
      const isAwaited = await connection.publish(to.topic, part, { ...options, userProperties });
      const scaledBytes = partBytes * Math.min(PART_MS / (monotonicMs() - beganMs), 2);
      partBytes = Math.round(Math.min(Math.max(scaledBytes, SHORT_BYTES), LONGEST_PART_BYTES));
      offset += part.length;
      return isAwaited && offset < reply.length;
    };
    const entry = { caller: to.caller, bytes: reply.length };
    this.longReplies.add(entry);
    try {
      if (to.takesParts) while (await this.queue.runAlways(nextPart));
      else await this.queue.runAlways(whole);
    } finally {
      this.longReplies.delete(entry);
    }
  }
}
