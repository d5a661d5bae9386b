import type { Systemd1 } from '../../bus/systemd1.ts';
import type { FailedUnits } from '../../core/board-state.ts';
import { logRefreshFailure } from '../../core/refresh.ts';
import type { FeatureContext } from '../../registry/feature.ts';

interface UnitState {
  name: string;
  activeState: string;
}

/** Follows which units have failed, for the fleet status. It costs no call until someone watches. */
export class FailedUnitList implements FailedUnits {
  private isWatched = false;
  private failed: Set<string> | null = null;
  /** What has happened to units while they are being listed. */
  private meanwhile: UnitState[] | undefined;

  constructor(
    private readonly context: Pick<FeatureContext, 'board' | 'log'>,
    private readonly systemd1: Systemd1,
  ) {
    systemd1.ownerChanged.add((running) => {
      if (running && this.isWatched) void this.watch();
    });
  }

  get names(): string[] | null {
    return this.failed && [...this.failed].sort();
  }

  async watch(): Promise<void> {
    this.isWatched = true;
    if (this.meanwhile) return;
    const meanwhile: UnitState[] = (this.meanwhile = []);
    try {
      const failed = (await this.systemd1.listUnits()).filter(
        (one) => one.ActiveState === 'failed',
      );
      this.failed = new Set(failed.map(({ Id }) => Id));
      this.meanwhile = undefined;
      for (const unit of meanwhile) this.update(unit);
      this.context.board.statusChanged.emit();
    } catch (error) {
      this.meanwhile = undefined;
      logRefreshFailure(this.context.log, 'the failed units')(error);
    }
  }

  update({ name, activeState }: UnitState): void {
    this.meanwhile?.push({ name, activeState });
    const { failed } = this;
    if (!failed || failed.has(name) === (activeState === 'failed')) return;
    if (!failed.delete(name)) failed.add(name);
    this.context.board.statusChanged.emit();
  }
}
