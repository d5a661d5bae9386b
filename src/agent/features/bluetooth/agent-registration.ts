import { waitUntil } from '../../core/async.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { nullOn } from '../../core/errors.ts';
import { logRefreshFailure } from '../../core/refresh.ts';
import type { Logger } from '../../core/log.ts';
import { ADAPTER, type Bluez } from './bluez.ts';
import type { Adapters } from './adapters.ts';
import { parseObjectPath } from './schemas.ts';

// It never shows if another program has an agent too, or BlueZ is set to AlwaysPairable.
const SIDE_EFFECT_SHOWS_WITHIN_MS = 1000;

/**
 * Keeps our pairing agent registered only while it is needed: during a pairing, and while an
 * adapter that a caller made pairable stays so. It never asks to be the default agent.
 *
 * bluetoothd makes every adapter pairable when its first agent comes, and none when its last one
 * goes. That is undone here, so that `pairable` changes only where it was meant to.
 */
export class AgentRegistration {
  private registered = false;
  /** The adapters on which a device may ask to pair. */
  private readonly accepting = new Set<string>();
  /** The adapter that is pairing, and whether it is pairable only for that. */
  private pairing: { adapter: string; temporary: boolean } | undefined;
  private readonly queue = new TaskQueue();

  constructor(
    private readonly bluez: Bluez,
    private readonly adapters: Adapters,
    private readonly log: Logger,
  ) {}

  start(): void {
    this.bluez.ownerChanged.add(() => {
      this.registered = false;
      this.accepting.clear();
    });
    // Its pairable timeout may have run out.
    this.bluez.onObject(ADAPTER, (path) => {
      if (!this.acceptsPairing(parseObjectPath(path).adapter)) return;
      this.queue
        .runAlways(() => this.reconcile())
        .catch(logRefreshFailure(this.log, 'the adapters'));
    });
  }

  /** bluetoothd does this by itself only when the agent leaves the bus. */
  stop(): void {
    if (this.registered) this.bluez.unregisterAgent().catch(() => undefined);
  }

  acceptsPairing(adapter: string): boolean {
    return this.accepting.has(adapter);
  }

  /** For after a caller has set `pairable`. */
  setAccepting(adapter: string, accepting: boolean): Promise<void> {
    return this.queue.runAlways(() => {
      if (accepting) this.accepting.add(adapter);
      else this.accepting.delete(adapter);
      if (this.pairing?.adapter === adapter) this.pairing.temporary = false;
      return this.reconcile();
    });
  }

  /** An adapter that is not pairable would pair without keeping the keys. */
  async whilePairing<Result>(adapter: string, pair: () => Promise<Result>): Promise<Result> {
    try {
      await this.queue.runAlways(async () => {
        this.pairing = { adapter, temporary: !(await this.adapters.read(adapter)).pairable };
        await this.reconcile({ [adapter]: true });
      });
      return await pair();
    } finally {
      await this.queue
        .runAlways(() => {
          const temporary = this.pairing?.temporary;
          this.pairing = undefined;
          return this.reconcile(temporary ? { [adapter]: false } : {});
        })
        .catch(logRefreshFailure(this.log, 'the adapters'));
    }
  }

  private async reconcile(changes: Record<string, boolean> = {}): Promise<void> {
    const before = await this.pairable();
    for (const id of this.accepting) if (!before.get(id)) this.accepting.delete(id);
    const wanted = [...before].map(([id, pairable]) => [id, changes[id] ?? pairable] as const);
    const needed = this.pairing !== undefined || this.accepting.size > 0;
    if (needed !== this.registered) {
      await (needed ? this.bluez.registerAgent() : this.bluez.unregisterAgent());
      this.registered = needed;
      const differing = wanted.filter(([, pairable]) => pairable !== needed);
      const hasShown = async (): Promise<boolean> => {
        const now = await this.pairable();
        return differing.every(([id]) => now.get(id) === needed);
      };
      await waitUntil(hasShown, {
        timeoutMs: SIDE_EFFECT_SHOWS_WITHIN_MS,
        wakeOn: (wake) => this.bluez.onObject(ADAPTER, wake),
      });
    } else if (Object.keys(changes).length === 0) return;
    for (const [id, pairable] of wanted) {
      await this.adapters.setPairable(id, pairable).catch(nullOn('not_found'));
    }
  }

  private async pairable(): Promise<Map<string, boolean>> {
    return new Map((await this.adapters.list()).map(({ id, pairable }) => [id, pairable]));
  }
}
