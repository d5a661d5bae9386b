import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Everything through which the agent reaches the machine. The simulator supplies its own. */
export interface Platform {
  simulated: boolean;
  busAddress: string;
  /** Put before every system path: `/` on a board. */
  root: string;
  stateFolder: string;
  runtimeFolder: string;
  /** Where the web console's files are. */
  consoleFolder: string;
  /** The CIDR addresses of each interface that is up. */
  interfaceAddresses(): Record<string, string[]>;
  /** What journalctl prints. It is ended when `signal` aborts or the reader stops. */
  journalctl(args: string[], signal: AbortSignal): AsyncIterable<Buffer>;
}

/** Not through the thread pool, which would slow the start. */
export function readBootId(platform: Platform): string | null {
  const file = join(platform.root, '/proc/sys/kernel/random/boot_id');
  return (existsSync(file) && readFileSync(file, 'utf8').trim()) || null;
}
