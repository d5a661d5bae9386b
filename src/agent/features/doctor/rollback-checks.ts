// What a newer release has left behind, after a rollback of the OS.
import { join } from 'node:path';
import { hasCode } from '../../core/errors.ts';
import { listFolder } from '../../core/files.ts';
import { describeNewerFile, NEWER_FILE_FIX, newerVersionOf } from '../../core/newer-files.ts';
import { checkHelperState } from '../../core/privileged.ts';
import { stateFolderOf } from '../../core/storage.ts';
import { fault, type Note, warning } from './findings.ts';
import type { Check } from './patient.ts';

const NO_DATES =
  'The latest date in it still counts, if it can be read, and no later one is saved.';
const OTHER_AUDIT = 'Records go to a file of their own beside it.';

/** The format version that this release writes, and what follows from a higher one. */
const stateFiles: Record<string, [version: number, consequence: string]> = {
  'tokens.json': [1, 'Its tokens work if they can be read. None can be made, or revoked for good.'],
  'sessions.json': [1, 'Console sessions end when the agent restarts.'],
  'certificate.json': [1, 'If its certificate cannot be read, each boot makes a new one.'],
  'certificate-dates.json': [1, NO_DATES],
  'broker-dates.json': [1, NO_DATES],
  'audit-changes.jsonl': [1, OTHER_AUDIT],
  'audit-refusals.jsonl': [1, OTHER_AUDIT],
  'network-changes.json': [1, 'The history of network changes is lost when the agent restarts.'],
};

export const checkNewerFiles: Check = async ({ platform }) => {
  const notes: Note[] = [];
  for (const [name, [known, consequence]] of Object.entries(stateFiles)) {
    const version = await newerVersionOf(join(platform.stateFolder, name), known);
    if (version === null) continue;
    const what = describeNewerFile(join(stateFolderOf(platform), name), version);
    notes.push(warning(`${what} ${consequence}`, NEWER_FILE_FIX));
  }
  return notes;
};

/** Only root can read these, so the helper is asked, if it has any. */
export const checkNewerHelperFiles: Check = async ({ platform, helper }) => {
  const names = await listFolder(join(platform.root, '/var/lib/board-agent-helper'));
  if (!names.some((name) => name.endsWith('.json'))) return [];
  try {
    await helper.run(checkHelperState, {});
    return [];
  } catch (error) {
    // A helper that cannot be reached has a check of its own.
    if (hasCode(error, 'agent_not_authorized')) return [];
    if (!hasCode(error, 'newer_format')) throw error;
    const detail = error.message.replace(NEWER_FILE_FIX, 'Every network change fails.');
    return [fault(detail, NEWER_FILE_FIX)];
  }
};

export const checkUnknownKeys: Check = ({ settings }) => {
  const fix = 'Correct it, unless it is meant for a newer release. Then run: board-agent check';
  return Promise.resolve((settings.unknownKeys ?? []).map((line) => warning(line, fix)));
};
