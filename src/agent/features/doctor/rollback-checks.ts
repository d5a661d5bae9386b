// What a newer release has left behind, after a rollback of the OS.
import { join } from 'node:path';
import { describeNewerFile, NEWER_FILE_FIX, newerVersionOf } from '../../core/newer-files.ts';
import { stateFolderOf } from '../../core/storage.ts';
import { type Note, warning } from '../../registry/checks.ts';
import type { FeatureContext } from '../../registry/feature.ts';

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
};

export async function checkNewerFiles({ platform, features }: FeatureContext): Promise<Note[]> {
  const tables = [stateFiles, ...features.all.map(({ feature }) => feature?.stateFiles ?? {})];
  const notes: Note[] = [];
  for (const [name, [known, consequence]] of tables.flatMap((table) => Object.entries(table))) {
    const version = await newerVersionOf(join(platform.stateFolder, name), known);
    if (version === null) continue;
    const what = describeNewerFile(join(stateFolderOf(platform), name), version);
    notes.push(warning(`${what} ${consequence}`, NEWER_FILE_FIX));
  }
  return notes;
}

export function checkUnknownKeys({ settings }: FeatureContext): Promise<Note[]> {
  const fix = 'Correct it, unless it is meant for a newer release. Then run: board-agent check';
  return Promise.resolve((settings.unknownKeys ?? []).map((line) => warning(line, fix)));
}
