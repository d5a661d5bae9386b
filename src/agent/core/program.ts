import { spawn } from 'node:child_process';
import { errnoOf, messageOf } from '../../common/errors.ts';
import { AgentError } from './errors.ts';

const MAX_STDERR_LENGTH = 1000;

function failureToStart(program: string, error: unknown): AgentError {
  return errnoOf(error) === 'ENOENT'
    ? new AgentError('unsupported', `${program} is not installed. Add it to the image.`)
    : new AgentError('service_unavailable', `Cannot run ${program}: ${messageOf(error)}`);
}

/**
 * What a program prints, read only as fast as it is taken. No shell is involved. The program is
 * gone by the time this ends, which it does quietly when `signal` aborts.
 */
export async function* outputOf(
  program: string,
  args: string[],
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  const isAborted = (): boolean => signal.aborted;
  if (isAborted()) return;
  // Nothing of ours is passed on: NOTIFY_SOCKET, for one, would let it speak for the service.
  const env = { PATH: process.env.PATH, LC_ALL: 'C', SYSTEMD_COLORS: '0' };
  const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
  const ended = new Promise<AgentError | number | string | null>((resolve) => {
    child.on('error', (error) => resolve(failureToStart(program, error)));
    child.once('close', (status, killedBy) => resolve(status ?? killedBy));
  });
  if (child.pid === undefined) throw (await ended) as AgentError;
  let stderrText = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    stderrText = (stderrText + text).slice(-MAX_STDERR_LENGTH);
  });
  const end = (): void => {
    child.kill('SIGKILL');
    child.stdout.destroy();
  };
  signal.addEventListener('abort', end);
  try {
    yield* child.stdout as AsyncIterable<Buffer>;
    const outcome = await ended;
    if (outcome === 0) return;
    const cause = stderrText.trim() || `it ended with ${String(outcome)}`;
    throw new AgentError('operation_failed', `${program} failed: ${cause}`);
  } catch (error) {
    if (!isAborted()) throw error;
  } finally {
    signal.removeEventListener('abort', end);
    end();
    await ended;
  }
}
