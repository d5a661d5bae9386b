import { join } from 'node:path';
import { monotonicMs } from '../../core/clock.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import { bytesOf, type UnitCatalogue } from './catalogue.ts';
import { MemoryCounter } from './memory-counter.ts';
import type { Unit } from './schemas.ts';

const MAX_UNITS = 256;
// Signals are held up by a bus that is frozen or flooded, so silence is believed only this long.
const TRUST_MS = 1000;

interface Entry {
  /** Frozen, so that it is turned into JSON only once. */
  unit: Unit;
  changedAt: bigint;
  trustedUntilMs: number;
  /** Where the kernel counts its memory. Null if systemd has to be asked, absent with no group. */
  group?: { file: string } | null;
}

/**
 * Answers for a unit from memory, until systemd signals anything about it. Its load and file states
 * have no signal of their own, but systemd reads them anew only after a removal or reload, which do.
 */
export class RememberedUnits {
  /** A symbol holds the place of a unit that is being read, so that a signal can spoil that too. */
  private readonly entries = new Map<string, Entry | symbol>();
  private readonly nextTurn = new Map<string, Promise<Unit>>();
  private readonly counter = new MemoryCounter();
  private reloading = false;

  constructor(
    private readonly systemd1: Systemd1,
    private readonly catalogue: UnitCatalogue,
    private readonly root: string,
  ) {}

  start(): void {
    const { systemd1, entries } = this;
    const forgetAll = (reloading: boolean): void => {
      this.reloading = reloading;
      entries.clear();
    };
    systemd1.onUnitTouched((name) => entries.delete(name));
    systemd1.onReloading(forgetAll);
    systemd1.onUnitFilesChanged(() => {
      entries.clear();
    });
    systemd1.ownerChanged.add(() => {
      forgetAll(false);
    });
  }

  stop(): void {
    this.counter.close();
  }

  /**
   * It waits for the end of the event loop's turn, by which a signal that arrived before the
   * request has been heard. The requests of one turn share an answer.
   */
  read(name: string): Promise<Unit> {
    let answer = this.nextTurn.get(name);
    if (answer) return answer;
    answer = new Promise((resolve) => {
      setImmediate(() => {
        this.nextTurn.delete(name);
        resolve(this.recall(name));
      });
    });
    this.nextTurn.set(name, answer);
    return answer;
  }

  private async recall(name: string): Promise<Unit> {
    const entry = this.entries.get(name);
    if (typeof entry !== 'object') return this.learn(name);
    const now = monotonicMs();
    if (now > entry.trustedUntilMs || this.systemd1.isBacklogged) {
      const changedAt = await this.systemd1.stateChangedAt(name);
      if (changedAt !== entry.changedAt || this.entries.get(name) !== entry)
        return this.learn(name);
      entry.trustedUntilMs = now + TRUST_MS;
    }
    if (entry.group === undefined) return entry.unit;
    const counted = entry.group && this.counter.read(entry.group);
    if (counted === null) entry.group = null;
    const memoryBytes = counted ?? bytesOf(await this.systemd1.memoryCurrent(name));
    if (memoryBytes !== entry.unit.memoryBytes)
      entry.unit = Object.freeze({ ...entry.unit, memoryBytes });
    return entry.unit;
  }

  private async learn(name: string): Promise<Unit> {
    const { entries } = this;
    const held = entries.get(name);
    // Shared, or reads that overlap would each spoil the one before.
    const place = typeof held === 'symbol' ? held : Symbol();
    const trustedUntilMs = monotonicMs() + TRUST_MS;
    entries.set(name, place);
    try {
      const [isSubscribed, { unit, changedAt, controlGroup }] = await Promise.all([
        this.systemd1.subscribe().then(
          () => true,
          () => false,
        ),
        this.catalogue.inspect(name),
      ]);
      const isWatched = isSubscribed && !this.reloading && entries.get(name) === place;
      if (isWatched && entries.size <= MAX_UNITS && signalsEveryChange(name, unit)) {
        const file = join(this.root, '/sys/fs/cgroup', controlGroup, 'memory.current');
        const group = unit.memoryBytes === null ? null : { file };
        Object.freeze(unit);
        entries.set(name, { unit, changedAt, trustedUntilMs, ...(controlGroup && { group }) });
      }
      return unit;
    } finally {
      if (entries.get(name) === place) entries.delete(name);
    }
  }
}

/** An alias gets no signals, and reset-failed clears a result or a count without one. */
function signalsEveryChange(requested: string, { name, result, restarts }: Unit): boolean {
  return requested === name && (result ?? 'success') === 'success' && !restarts;
}
