import { endianness } from 'node:os';

const EV_SYN = 0;
const EV_KEY = 1;
const SYN_REPORT = 0;
const SYN_DROPPED = 3;

/** The size of a C long, which sets the layout of what the kernel gives this process. */
export const NATIVE_WORD_BYTES = /64|s390x/.test(process.arch) ? 8 : 4;

export interface KeyListener {
  key(code: number, state: 'up' | 'down' | 'repeat'): void;
  /** Events were lost, so nothing is known about which keys are down. */
  releaseAll(): void;
}

/** Decodes `struct input_event`: two longs of time (even with a 64-bit time_t), type, code, value. */
export class EvdevDecoder {
  private partial: Buffer = Buffer.alloc(0);
  private discarding = false;

  constructor(
    private readonly listener: KeyListener,
    private readonly wordBytes = NATIVE_WORD_BYTES,
  ) {}

  push(chunk: Buffer): void {
    const data = this.partial.length > 0 ? Buffer.concat([this.partial, chunk]) : chunk;
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    const little = endianness() === 'LE';
    const recordBytes = 2 * this.wordBytes + 8;
    let start = 0;
    for (; start + recordBytes <= data.length; start += recordBytes) {
      const at = start + 2 * this.wordBytes;
      this.handle(
        view.getUint16(at, little),
        view.getUint16(at + 2, little),
        view.getInt32(at + 4, little),
      );
    }
    this.partial = Buffer.from(data.subarray(start));
  }

  private handle(type: number, code: number, value: number): void {
    if (type === EV_SYN && code === SYN_DROPPED) {
      this.discarding = true;
      this.listener.releaseAll();
    } else if (this.discarding) {
      this.discarding = !(type === EV_SYN && code === SYN_REPORT);
    } else if (type === EV_KEY) {
      this.listener.key(code, value === 0 ? 'up' : value === 2 ? 'repeat' : 'down');
    }
  }
}

/** Reads sysfs's key bitmap: hexadecimal longs, the highest first. */
export function hasKey(bitmap: string, code: number, wordBytes = NATIVE_WORD_BYTES): boolean {
  const bits = wordBytes * 8;
  const word = bitmap.split(' ').reverse()[Math.floor(code / bits)] ?? '0';
  return /^[\da-f]+$/.test(word) && ((BigInt(`0x${word}`) >> BigInt(code % bits)) & 1n) === 1n;
}
