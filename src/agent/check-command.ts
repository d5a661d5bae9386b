import { dirname } from 'node:path';
import { checkHttpsFiles } from './api/tls/files.ts';
import { messageOf } from '../common/errors.ts';
import { readBrokerLogin } from './fleet/credentials.ts';
import { unreadableBy, findServiceUser, type ServiceUser } from './service-user.ts';
import { type Layer, readChosenLayers, resolveSettings, SettingsError } from './settings/load.ts';
import type { Settings } from './settings/schema.ts';

async function checkFleetFiles({ fleet }: Settings): Promise<string[]> {
  if (!fleet) return [];
  return readBrokerLogin(fleet, '/').then(
    () => [],
    (error: unknown) => [messageOf(error)],
  );
}

/**
 * A line about each file that the service could not use. Root can read them all, so for root they
 * are also held to what `user` may read.
 */
export async function checkFiles(
  layers: Layer[],
  settings: Settings,
  user: ServiceUser | null,
): Promise<string[]> {
  const files = layers.map(({ file }) => file);
  const { https, fleet } = settings;
  const named = [
    ...[https.certificate_file, https.key_file, https.client_ca_file],
    ...[fleet?.certificate_file, fleet?.key_file, fleet?.ca_file, fleet?.password_file],
  ].flatMap((file) => file ?? []);
  const unusable = [...(await checkHttpsFiles(https)), ...(await checkFleetFiles(settings))];
  const dropInFolders = files.map(dirname).filter((folder) => folder.endsWith('/config.d'));
  const needed = new Set([...dropInFolders, ...files, ...(unusable.length > 0 ? [] : named)]);
  const closed = user && process.getuid?.() === 0 ? await unreadableBy(user, [...needed]) : [];
  return [...closed, ...unusable];
}

export async function check(chosenFile: string | undefined): Promise<void> {
  // A file that is named by hand may be meant for another board.
  const user = chosenFile === undefined ? await findServiceUser() : null;
  const layers = readChosenLayers(chosenFile);
  const faults = await checkFiles(layers, resolveSettings(layers), user);
  const files = layers.map(({ file }) => file);
  if (faults.length > 0) throw new SettingsError(faults.join('\n'));
  console.log(`The settings are valid (${files.join(', ') || 'no files, so the defaults apply'}).`);
}
