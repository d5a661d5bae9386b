import { closeSync, openSync, readSync } from 'node:fs';

/** Reads a control group's memory.current, as systemd would. The latest one stays open. */
export class MemoryCounter {
  private readonly digits = Buffer.alloc(24);
  private open: { group: object; descriptor: number } | undefined;

  /** Null on cgroup v1, or when the group has gone. A group that is made anew needs a new object. */
  read(group: { file: string }): number | null {
    try {
      if (this.open?.group !== group) {
        this.close();
        this.open = { group, descriptor: openSync(group.file, 'r') };
      }
      const length = readSync(this.open.descriptor, this.digits, 0, this.digits.length, 0);
      return Number(this.digits.toString('latin1', 0, length));
    } catch {
      this.close();
      return null;
    }
  }

  close(): void {
    if (this.open) closeSync(this.open.descriptor);
    this.open = undefined;
  }
}
