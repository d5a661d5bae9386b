import { X509Certificate } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { readAuthorities, readIdentity } from '../api/tls/files.ts';
import { httpsSettings } from '../api/tls/settings.ts';
import { messageOf } from '../../common/errors.ts';
import { explainReadFailure, readValue } from '../core/files.ts';
import { decodeText, nonBlankLines } from '../../common/text.ts';
import type { FleetSettings } from './settings.ts';
import type { Credentials } from '../../common/mqtt/mqtt.ts';
import { commonNameOf, NAME, NAME_RULE } from '../../common/mqtt/names.ts';

const MAX_PASSWORD_FILE_BYTES = 16 * 1024;

export interface BrokerLogin {
  name: string;
  credentials: Credentials;
  /** None means those that come with Node. */
  authorities: X509Certificate[];
}

/** The files are read as those of `[https]` are, and only the names of the settings differ. */
async function readTlsFiles({ certificate_file, key_file, ca_file }: FleetSettings) {
  const files = { ...httpsSettings.parse({}), certificate_file, key_file, client_ca_file: ca_file };
  try {
    return { identity: await readIdentity(files), authorities: await readAuthorities(files) };
  } catch (error) {
    const message = messageOf(error).replace(/(^| in )https\.(client_)?/g, '$1fleet.');
    throw new Error(message, { cause: error });
  }
}

async function readPassword(path: string | undefined): Promise<string | undefined> {
  if (path === undefined) return undefined;
  try {
    const stats = await stat(path);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_PASSWORD_FILE_BYTES) throw new Error('it is too long for a password');
    const [password, ...more] = nonBlankLines(decodeText(await readFile(path)));
    if (password === undefined) throw new Error('it is empty');
    if (more.length > 0) throw new Error('it has several lines, and must hold the password alone');
    return password;
  } catch (error) {
    throw new Error(`fleet.password_file: ${path}: ${explainReadFailure(error)}`, { cause: error });
  }
}

/** A broker's ACL knows a board by its certificate or its user name, so these come first. */
async function chooseName(settings: FleetSettings, certificate: string | undefined, root: string) {
  if (settings.name !== undefined) return settings.name;
  const commonName = certificate && commonNameOf(new X509Certificate(certificate).subject);
  const name = commonName ?? settings.username ?? (await readValue(join(root, '/etc/machine-id')));
  if (name !== null && NAME.test(name)) return name;
  const cause = commonName
    ? `the certificate's common name ${NAME_RULE}`
    : 'there is no machine id';
  throw new Error(`fleet.name: is required, since ${cause}`);
}

/** Its messages name the setting, the file and the cause, and never quote the file. */
export async function readBrokerLogin(settings: FleetSettings, root: string): Promise<BrokerLogin> {
  const { identity, authorities } = await readTlsFiles(settings);
  const password = await readPassword(settings.password_file);
  const name = await chooseName(settings, identity?.certificate, root);
  const credentials = {
    ca: authorities.map(String).join('') || undefined,
    cert: identity?.certificate,
    key: identity?.key,
    username: settings.username ?? (password === undefined ? undefined : name),
    password,
  };
  return { name, credentials, authorities };
}
