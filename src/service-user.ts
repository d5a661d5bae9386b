import { existsSync } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { checkHttpsFiles } from './api/tls/files.ts';
import { messageOf } from './core/errors.ts';
import { explainReadFailure, modeAdmits } from './core/files.ts';
import { readChosenLayers, resolveSettings } from './settings/load.ts';
import type { Settings } from './settings/schema.ts';

const USER = 'board-agent';
// deploy/files puts it there.
const ROOT_PROFILE = '/usr/lib/systemd/system/board-agent.service.d/10-root-profile.conf';

/** install.sh names the profile that it is about to install. */
function hasRootProfile(): boolean {
  const chosen = process.env.BOARD_AGENT_PROFILE;
  return chosen === undefined ? existsSync(ROOT_PROFILE) : chosen === 'root';
}

/** So that a command that root runs sees what the service sees. False if it is still someone else. */
export function becomeServiceUser(): boolean {
  try {
    if (process.getuid?.() === 0) {
      process.setgid?.(USER);
      process.setgroups?.([USER]);
    }
    // Allowed to root, and to that user itself.
    process.setuid?.(hasRootProfile() ? 0 : USER);
    return true;
  } catch {
    return false;
  }
}

/**
 * Having read a file shows too little. In the root profile the service lacks this command's
 * capabilities, and Node 20.11.0 reads through a kernel thread that stays root.
 */
async function closedToService(files: string[]): Promise<string[]> {
  const asRoot = process.getuid?.() === 0 && hasRootProfile();
  const root = { uid: 0, gids: process.getgroups?.() ?? [] };
  const faults: string[] = [];
  for (const file of files) {
    try {
      await access(file, constants.R_OK);
      if (!asRoot || modeAdmits(await stat(file), root)) continue;
      faults.push(
        `${file}: the service could not read it in the root profile; make root its owner`,
      );
    } catch (error) {
      faults.push(`${file}: ${explainReadFailure(error)}`);
    }
  }
  return faults;
}

async function checkFleetFiles({ fleet }: Settings): Promise<string[]> {
  if (!fleet) return [];
  const { readMembership } = await import('./fleet/credentials.ts');
  return readMembership(fleet, '/').then(
    () => [],
    (error: unknown) => [messageOf(error)],
  );
}

/** Throws on invalid settings. `faults` are about files that the service could not use. */
export async function checkSettings(chosenFile: string | undefined) {
  const layers = readChosenLayers(chosenFile);
  const settings = resolveSettings(layers);
  const files = layers.map(({ file }) => file);
  const { https, fleet } = settings;
  const named = [
    ...[https.certificate_file, https.key_file, https.client_ca_file],
    ...[fleet?.certificate_file, fleet?.key_file, fleet?.ca_file, fleet?.password_file],
  ].flatMap((file) => file ?? []);
  const unusable = [...(await checkHttpsFiles(https)), ...(await checkFleetFiles(settings))];
  const faults = [
    ...(await closedToService(unusable.length > 0 ? files : [...files, ...named])),
    ...unusable,
  ];
  return { settings, files, faults };
}
