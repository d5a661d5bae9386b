// A rollback of the OS brings back an older agent, which meets what a newer one has stored.
import { readStored } from '../../common/stored-files.ts';
import { AgentError } from './errors.ts';
import { decodeText } from '../../common/text.ts';

function versionIn(text: string): unknown {
  try {
    return (JSON.parse(text) as { version?: unknown } | null)?.version;
  } catch {
    return undefined;
  }
}

/** The format version of a JSON file, or of a file of JSON lines, if it is above `known`. */
export async function newerVersionOf(path: string, known: number): Promise<number | null> {
  const text = await readStored(path)
    .then((bytes) => (bytes ? decodeText(bytes) : ''))
    // Whoever loads the file reports why it cannot be read.
    .catch(() => '');
  const version = versionIn(path.includes('.jsonl') ? (text.split('\n', 1)[0] ?? '') : text);
  return typeof version === 'number' && Number.isSafeInteger(version) && version > known
    ? version
    : null;
}

export function describeNewerFile(path: string, version: number): string {
  return `${path} is from a newer board-agent (format version ${version}), and is left as it is.`;
}

export const NEWER_FILE_FIX = 'Go back to the newer release, or delete the file to give it up.';

export function newerFileError(path: string, version: number): AgentError {
  return new AgentError('newer_format', `${describeNewerFile(path, version)} ${NEWER_FILE_FIX}`);
}
