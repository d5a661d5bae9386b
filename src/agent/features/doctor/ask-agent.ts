import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { errnoOf, messageOf } from '../../../common/errors.ts';
import type { Platform } from '../../core/platform.ts';
import { API_SOCKET_NAME } from '../../core/sockets.ts';
import { type Note, warning } from '../../registry/checks.ts';

const DEADLINE_MS = 25_000;

/** For what only the running agent knows. Null if none is running. */
export async function askAgent({ runtimeFolder }: Platform, path: string): Promise<unknown> {
  const socketPath = join(runtimeFolder, API_SOCKET_NAME);
  const signal = AbortSignal.timeout(DEADLINE_MS);
  try {
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      get({ socketPath, path, signal, agent: false }, resolve).on('error', reject);
    });
    const body = await json(reply);
    if (reply.statusCode === 200) return body;
    throw new Error((body as { detail?: string }).detail);
  } catch (error) {
    if (['ENOENT', 'ECONNREFUSED'].includes(errnoOf(error) ?? '')) return null;
    throw signal.aborted ? new Error(`It did not answer within ${DEADLINE_MS / 1000} s.`) : error;
  }
}

export function notAsked(what: string, error: unknown): Note {
  const detail = `The agent could not be asked about ${what}: ${messageOf(error)}`;
  return warning(detail, 'Run doctor again, as root, and see: journalctl -u board-agent');
}
