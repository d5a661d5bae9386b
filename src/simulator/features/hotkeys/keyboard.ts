import { execFileSync } from 'node:child_process';
import { closeSync, constants, mkdirSync, openSync, renameSync, writeSync } from 'node:fs';
import { NATIVE_WORD_BYTES } from '../../../agent/features/hotkeys/evdev.ts';
import type { Disk } from '../../disk.ts';

export function encodeInputEvent(
  [type, code, value]: [number, number, number],
  wordBytes = NATIVE_WORD_BYTES,
): Buffer {
  const parts = [new Uint8Array(2 * wordBytes), Uint16Array.of(type, code), Int32Array.of(value)];
  return Buffer.concat(parts.map(({ buffer }) => Buffer.from(buffer)));
}

/** An evdev device made of a named pipe. */
export class Keyboard {
  private readonly fd: number;

  constructor(
    private readonly disk: Disk,
    private readonly name: string,
  ) {
    // Opened before it has its name: a pipe without a writer would read as unplugged.
    const draft = disk.path(`/.${name}`);
    execFileSync('mkfifo', [draft]);
    this.fd = openSync(draft, constants.O_RDWR | constants.O_NONBLOCK);
    mkdirSync(disk.path('/dev/input'), { recursive: true });
    renameSync(draft, disk.path(`/dev/input/${name}`));
  }

  send(...events: [type: number, code: number, value: number][]): void {
    writeSync(this.fd, Buffer.concat(events.map((event) => encodeInputEvent(event))));
  }

  press(...codes: number[]): void {
    for (const code of codes) this.send([1, code, 1], [0, 0, 0]);
  }

  release(...codes: number[]): void {
    for (const code of codes) this.send([1, code, 0], [0, 0, 0]);
  }

  unplug(): void {
    this.disk.remove(`/dev/input/${this.name}`);
    closeSync(this.fd);
  }
}
