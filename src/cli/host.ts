import type { Readable, Writable } from 'node:stream';
import type { ConnectionOptions } from '../client/node.ts';

export type OutputStream = Writable & { isTTY?: boolean; columns?: number };

/** All that boardctl knows of the computer that it runs on. */
export interface Host {
  env: Record<string, string | undefined>;
  stdin: Readable & { isTTY?: boolean };
  stdout: OutputStream;
  stderr: OutputStream;
  /** Aborted, with a `Failure`, by Ctrl-C or a closed pipe. */
  stop: AbortController;
  /** Where the agent's socket is on a board. */
  socketPath: string;
  /** This computer's own, by which boardctl knows that it runs on the board. */
  bootId(): Promise<string | null>;
  dial: NonNullable<ConnectionOptions['dial']>;
  /** Where mDNS questions go, and the local addresses that they leave from. */
  mdns: { address: string; port: number; sources(): string[] };
}
