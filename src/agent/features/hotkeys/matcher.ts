import type { Scope } from '../../core/scope.ts';
import { type Chord, isHeld, relevantCodes } from './chord.ts';
import type { KeyListener } from './evdev.ts';

interface Binding {
  keys: Chord;
  hold_ms: number;
}

/**
 * Decides when a chord has been held long enough. Keys count across devices, since one keyboard
 * may be several of them and each GPIO button may be its own.
 */
export class ChordMatcher<Bound extends Binding> {
  private readonly relevant: Set<number>;
  private readonly heldByDevice = new Map<KeyListener, Set<number>>();
  private readonly timers = new Map<Bound, () => void>();
  /** Chords that have acted and are still down. */
  private readonly fired = new Set<Bound>();

  constructor(
    private readonly scope: Scope,
    private readonly bindings: Bound[],
    private readonly onHeld: (binding: Bound) => void,
  ) {
    this.relevant = relevantCodes(bindings.map(({ keys }) => keys));
  }

  /** A listener for one device. Call its `releaseAll` when the device goes. */
  attach(): KeyListener {
    const device: KeyListener = {
      key: (code, state) => {
        if (!this.relevant.has(code)) return;
        const held = this.heldByDevice.get(device) ?? new Set();
        this.heldByDevice.set(device, held);
        if (state === 'up') held.delete(code);
        else held.add(code);
        this.evaluate(state === 'down' ? code : null);
      },
      releaseAll: () => {
        this.heldByDevice.delete(device);
        this.evaluate(null);
      },
    };
    return device;
  }

  /** Only a fresh press starts a hold: a key that is stuck down at boot must not power the board off. */
  private evaluate(pressed: number | null): void {
    const held = new Set([...this.heldByDevice.values()].flatMap((codes) => [...codes]));
    for (const binding of this.bindings) {
      const { keys } = binding.keys;
      if (!keys.every((codes) => codes.some((code) => held.has(code)))) this.fired.delete(binding);
      if (!isHeld(binding.keys, held)) {
        this.timers.get(binding)?.();
        this.timers.delete(binding);
      } else if (pressed !== null && keys.flat().includes(pressed)) {
        this.startHold(binding);
      }
    }
  }

  private startHold(binding: Bound): void {
    if (this.timers.has(binding) || this.fired.has(binding)) return;
    if (binding.hold_ms === 0) {
      this.act(binding);
      return;
    }
    // On a busy core the release may be waiting unread when the time is up. Input is read before
    // immediates run, so a tap cannot pass for a hold.
    const actIfHeld = this.scope.guard(() => {
      if (this.timers.get(binding) === timer) this.act(binding);
    });
    const timer = this.scope.after(binding.hold_ms, () => setImmediate(actIfHeld));
    this.timers.set(binding, timer);
  }

  private act(binding: Bound): void {
    this.timers.delete(binding);
    this.fired.add(binding);
    this.onHeld(binding);
  }
}
