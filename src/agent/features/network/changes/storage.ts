import { networkFolders, radioFolders } from '../backends/folders.ts';
import { assertStorable } from '../../../core/storage.ts';
import type { ManagedLink } from '../interfaces/interfaces.ts';
import type { Action } from './action.ts';
import { HELPER_STATE_FOLDER } from '../../../core/privileged.ts';

async function foldersFor(root: string, { backend, link, claim }: ManagedLink, { kind }: Action) {
  // These trials are stored at once, and only root's record can undo them after a power cut.
  const undoRecord =
    kind === 'radio-off' || backend.name === 'connman' ? [HELPER_STATE_FOLDER] : [];
  if (kind === 'radio-off') return [radioFolders[backend.name], ...undoRecord];
  const usual = await networkFolders[backend.name](root);
  if (kind === 'configure' || kind === 'reset' || !backend.wifi.storedIn)
    return [usual, ...undoRecord];
  return [...(await backend.wifi.storedIn(link)), ...(claim.config ? [] : [usual])];
}

/** A change that could be tried but never kept is refused before the link is touched. */
export async function assertKeepable(
  root: string,
  target: ManagedLink,
  action: Action,
): Promise<void> {
  for (const folder of await foldersFor(root, target, action)) {
    await assertStorable(root, folder, `settings for ${target.link.name}`);
  }
}
