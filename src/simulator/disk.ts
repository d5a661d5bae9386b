import {
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';

/** The simulated board's file system: a folder that stands in for `/`. */
export class Disk {
  constructor(readonly root: string) {}

  path(path: string): string {
    return join(this.root, path);
  }

  has(path: string): boolean {
    return existsSync(this.path(path));
  }

  read(path: string): string {
    return this.has(path) ? readFileSync(this.path(path), 'utf8') : '';
  }

  /** In one step, as the kernel's files change. */
  write(path: string, content: string | number): void {
    const draft = this.path('/.draft');
    mkdirSync(dirname(this.path(path)), { recursive: true });
    writeFileSync(draft, `${content}\n`);
    renameSync(draft, this.path(path));
  }

  link(path: string, target: string): void {
    this.remove(path);
    symlinkSync(target, this.path(path));
  }

  remove(path: string): void {
    rmSync(this.path(path), { recursive: true, force: true });
  }
}
