import type { Unsubscribe } from './listeners.ts';

export interface Source<Args extends unknown[] = []> {
  add(listener: (...args: Args) => void): Unsubscribe;
}

/** Owns listeners and timers. What they throw goes to `onError`, and `close` ends them all. */
export class Scope {
  private readonly cleanUps = new Set<() => void>();
  private isClosed = false;

  constructor(readonly onError: (error: unknown) => void) {}

  /** For a callback that something else holds, such as a stream. */
  guard<Args extends unknown[]>(callback: (...args: Args) => unknown): (...args: Args) => void {
    return (...args) => {
      if (this.isClosed) return;
      try {
        const result = callback(...args);
        if (result instanceof Promise) result.catch(this.onError);
      } catch (error) {
        this.onError(error);
      }
    };
  }

  /** Runs `cleanUp` once: when the scope closes, or earlier through the function returned. */
  defer(cleanUp: () => void): Unsubscribe {
    const once = (): void => {
      if (this.cleanUps.delete(once)) cleanUp();
    };
    this.cleanUps.add(once);
    if (this.isClosed) once();
    return once;
  }

  listen<Args extends unknown[]>(source: Source<Args>, listener: (...args: Args) => unknown) {
    return this.defer(source.add(this.guard(listener)));
  }

  /** Returns the way to cancel it. */
  after(delayMs: number, task: () => unknown): Unsubscribe {
    const timer = setTimeout(() => {
      cancel();
      this.guard(task)();
    }, delayMs);
    const cancel = this.defer(() => clearTimeout(timer));
    return cancel;
  }

  /** One clean-up that throws does not keep the others from running. */
  close(onError = this.onError): void {
    this.isClosed = true;
    for (const cleanUp of this.cleanUps) {
      try {
        cleanUp();
      } catch (error) {
        onError(error);
      }
    }
  }
}
