/** Re-reads what signals mark as changed: one read at a time, and one for a whole burst. */
export class Refresher<Key = void> {
  private readonly stale = new Set<Key>();
  private draining = false;

  constructor(
    private readonly refresh: (key: Key) => Promise<void>,
    private readonly onError: (error: unknown) => void,
  ) {}

  mark(key: Key): void {
    this.stale.add(key);
    if (this.draining) return;
    this.draining = true;
    setImmediate(() => void this.drain());
  }

  private async drain(): Promise<void> {
    for (const key of this.stale) {
      this.stale.delete(key);
      await this.refresh(key).catch(this.onError);
    }
    this.draining = false;
  }
}
