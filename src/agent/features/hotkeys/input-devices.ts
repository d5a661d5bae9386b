import { type FSWatcher, watch } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { Refresher } from '../../core/refresher.ts';
import { errnoOf, messageOf } from '../../../common/errors.ts';
import { listFolder, readValue } from '../../core/files.ts';
import type { Logger } from '../../core/log.ts';
import type { Scope } from '../../core/scope.ts';
import { openDeviceStream } from './device-stream.ts';
import { EvdevDecoder, hasKey, type KeyListener } from './evdev.ts';

interface Parts {
  root: string;
  /** Devices with none of these keys stay closed, so a touch screen never wakes the agent. */
  codes: number[];
  attach: () => KeyListener;
  scope: Scope;
  log: Logger;
}

/** Keeps every relevant evdev device open, as devices come and go. */
export class InputDevices {
  /** Why each device that could not be opened was not. */
  readonly refused = new Map<string, string>();
  private readonly open = new Map<string, Socket>();
  private readonly folder: string;
  private readonly refresher: Refresher;
  private watcher: FSWatcher | undefined;
  private stopped = false;

  constructor(private readonly parts: Parts) {
    this.folder = join(parts.root, '/dev/input');
    this.refresher = new Refresher(
      () => this.scan(),
      (error) => parts.log.warn({ err: error }, 'could not look for keyboards'),
    );
  }

  get count(): number {
    return this.open.size;
  }

  start(): Promise<void> {
    return this.scan();
  }

  stop(): void {
    this.stopped = true;
    this.watcher?.close();
    for (const stream of this.open.values()) stream.destroy();
  }

  /** Also hears udev give a new device its group, which comes a moment after the device. */
  private watchFolder(): void {
    if (this.stopped) return;
    const rescan = (): void => this.refresher.mark();
    const previous = this.watcher;
    this.watcher = undefined;
    // The folder exists only while there is an input device.
    for (const folder of [this.folder, dirname(this.folder)]) {
      try {
        this.watcher = watch(folder, (_, name) => {
          if (folder === this.folder || name === 'input') rescan();
        }).on('error', rescan);
        break;
      } catch (error) {
        if (errnoOf(error) === 'ENOENT') continue;
        this.parts.log.warn({ err: error }, 'keyboards that are plugged in later will be missed');
      }
    }
    previous?.close();
  }

  private async scan(): Promise<void> {
    this.watchFolder();
    const names = await listFolder(this.folder);
    // The folder may have appeared while only its parent was being watched.
    if (names.length > 0) this.watchFolder();
    for (const name of this.refused.keys()) if (!names.includes(name)) this.refused.delete(name);
    for (const name of names.filter((entry) => /^event\d+$/.test(entry))) {
      if (await this.isWanted(name)) this.openDevice(name);
    }
  }

  private async isWanted(name: string): Promise<boolean> {
    if (this.open.has(name)) return false;
    // epoll refuses ordinary files, and libuv aborts the process when it does.
    const kind = await stat(join(this.folder, name)).catch(() => null);
    if (!kind?.isCharacterDevice() && !kind?.isFIFO()) return false;
    const { root, codes } = this.parts;
    const bitmap = await readValue(join(root, '/sys/class/input', name, 'device/capabilities/key'));
    return bitmap === null || codes.some((code) => hasKey(bitmap, code));
  }

  private openDevice(name: string): void {
    if (this.stopped || this.open.has(name)) return;
    const { attach, scope, log } = this.parts;
    let stream: Socket;
    try {
      stream = openDeviceStream(join(this.folder, name));
    } catch (error) {
      log.debug({ err: error }, `cannot open ${name} yet`);
      this.refused.set(name, messageOf(error));
      return;
    }
    this.refused.delete(name);
    this.open.set(name, stream);
    const listener = attach();
    const decoder = new EvdevDecoder(listener);
    stream.on('data', scope.guard(decoder.push.bind(decoder)));
    // Unplugging ends the stream with ENODEV.
    stream.on('error', () => undefined).on('end', () => stream.destroy());
    stream.on('close', () => {
      listener.releaseAll();
      this.open.delete(name);
      log.debug(`closed ${name}`);
      // A new device may have taken the name while the old one was still open here.
      this.refresher.mark();
    });
    log.debug(`listening to ${name}`);
  }
}
