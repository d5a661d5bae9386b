import { waitUntil } from '../../core/async.ts';
import type { Unsubscribe } from '../../core/listeners.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { nullOn } from '../../core/errors.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { ADAPTER, type Bluez } from './bluez.ts';
import type { Adapters } from './adapters.ts';
import type { Adapter } from './schemas.ts';

// Another program's scan keeps the adapter discovering, so the end of ours may never show.
const STOP_SHOWS_WITHIN_MS = 2000;

/** Time-boxed scans. bluetoothd ends ours by itself if we leave the bus or the adapter goes off. */
export class Discovery {
  private readonly timers = new Map<string, Unsubscribe>();
  private readonly queue = new TaskQueue();

  constructor(
    private readonly context: Pick<FeatureContext, 'scope' | 'log'>,
    private readonly bluez: Bluez,
    private readonly adapters: Adapters,
  ) {}

  /** Starts a scan, or gives the running one a new end. */
  begin(id: string, durationSeconds: number, callerLeft?: Promise<void>): Promise<Adapter> {
    return this.queue.run(async () => {
      await this.adapters.assertPowered(id);
      // Armed first: a start that times out may still take effect.
      this.endAfter(id, durationSeconds);
      await this.bluez.startDiscovery(id).catch(nullOn('busy'));
      return this.adapters.settle(id, { discovering: true });
    }, callerLeft);
  }

  end(id: string, callerLeft?: Promise<void>): Promise<Adapter> {
    return this.queue.run(async () => {
      await this.adapters.read(id);
      if (await this.endOurs(id)) {
        await waitUntil(async () => !(await this.adapters.read(id)).discovering, {
          timeoutMs: STOP_SHOWS_WITHIN_MS,
          wakeOn: (wake) => this.bluez.onObject(ADAPTER, wake),
        });
      }
      return this.adapters.read(id);
    }, callerLeft);
  }

  stop(): void {
    for (const id of this.timers.keys()) this.endOurs(id).catch(() => undefined);
  }

  private endAfter(id: string, seconds: number): void {
    this.timers.get(id)?.();
    const timer = this.context.scope.after(seconds * 1000, () => {
      this.queue
        .runAlways(async () => this.timers.get(id) === timer && this.endOurs(id))
        .catch((error: unknown) =>
          this.context.log.debug({ err: error, id }, 'could not end the scan'),
        );
    });
    this.timers.set(id, timer);
  }

  /** False if no scan of ours was running. */
  private async endOurs(id: string): Promise<boolean> {
    const stopped = await this.bluez
      .stopDiscovery(id)
      .catch(nullOn('not_powered', 'operation_failed'));
    this.timers.get(id)?.();
    this.timers.delete(id);
    return stopped !== null;
  }
}
