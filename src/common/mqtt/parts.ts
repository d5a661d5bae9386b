// A long reply in several messages, for a caller who asks for that. Their places are in User Properties,
// which a board or caller that knows nothing of parts ignores.
import type { Message } from './mqtt.ts';
import { MAX_REPLY_BYTES } from './protocol.ts';

export const ASKS_FOR_PARTS = { parts: 'true' };

export function takesParts({ userProperties }: Message): boolean {
  return userProperties?.parts === ASKS_FOR_PARTS.parts;
}

export function partProperties(offset: number, total: number): Record<string, string> {
  return { offset: `${offset}`, total: `${total}` };
}

/** Puts one reply together. */
export class ReplyAssembler {
  private parts: Buffer[] = [];
  private bytes = 0;
  private total = 0;

  /** The whole reply, once it is there. After `broken`, it has to be asked for anew. */
  add({ payload, userProperties }: Message): Buffer | 'incomplete' | 'broken' {
    if (userProperties?.offset === undefined) return payload;
    const [offset, total] = [Number(userProperties.offset), Number(userProperties.total)];
    // The board has answered a copy of the request, perhaps with newer content.
    if (offset === 0) [this.parts, this.bytes, this.total] = [[], 0, total];
    const fits = offset + payload.length <= total && total <= MAX_REPLY_BYTES;
    if (offset !== this.bytes || total !== this.total || !fits) return 'broken';
    this.parts.push(payload);
    this.bytes += payload.length;
    return this.bytes < total ? 'incomplete' : Buffer.concat(this.parts);
  }
}
