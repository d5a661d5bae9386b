import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import type { Logger } from './core/log.ts';

// Two pings may be lost before systemd gives up.
const PINGS_PER_WATCHDOG_PERIOD = 3;
const ANSWER_DEADLINE_MS = 30_000;

async function assertHealthy(socketPath: string): Promise<void> {
  const signal = AbortSignal.timeout(ANSWER_DEADLINE_MS);
  const request = get({ socketPath, path: '/healthz', agent: false, signal });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  response.resume();
  // An agent whose socket someone has filled still answers, and must not be killed for that.
  const status = response.statusCode ?? 0;
  if (status !== 200 && status !== 429) throw new Error(`/healthz gave ${status}`);
}

/** Tells systemd that the agent has started, and then that it lives, each time only if it answers. */
export function reportToSystemd(socketPath: string, log: Logger): void {
  const { NOTIFY_SOCKET, WATCHDOG_USEC } = process.env;
  if (NOTIFY_SOCKET === undefined) return;
  const periodMs = Number(WATCHDOG_USEC ?? NaN) / 1000;
  const report = async (): Promise<void> => {
    try {
      await assertHealthy(socketPath);
      // Node cannot write to systemd's datagram socket itself.
      await promisify(execFile)('systemd-notify', ['--ready', 'WATCHDOG=1'], {
        timeout: ANSWER_DEADLINE_MS,
      });
    } catch (error) {
      log.error({ err: error }, 'could not tell systemd that the agent answers');
    }
    if (periodMs > 0) setTimeout(() => void report(), periodMs / PINGS_PER_WATCHDOG_PERIOD);
  };
  void report();
}
