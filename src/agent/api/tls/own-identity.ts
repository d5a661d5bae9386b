import { createPrivateKey, X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod';
import { readValue } from '../../core/files.ts';
import type { Logger } from '../../core/log.ts';
import type { Platform } from '../../core/platform.ts';
import { StateFile } from '../../core/state-file.ts';
import { isDomainName } from '../../core/validation.ts';
import { assertStateStorable } from '../state-folder.ts';
import type { Identity } from './files.ts';

function isMatchingPair({ key, certificate }: Identity): boolean {
  try {
    return new X509Certificate(certificate).checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}

// One file, so that a power cut cannot part the key from its certificate.
const format = {
  version: 1,
  schema: z.object({ key: z.string(), certificate: z.string() }).refine(isMatchingPair),
  readsNewer: true,
};

/** The board's own certificate. Clients pin it, so it is made once and never renewed. */
export async function ownIdentity(platform: Platform, log: Logger): Promise<Identity> {
  const fileIn = (folder: string) => new StateFile(join(folder, 'certificate.json'), format, log);
  const [persistent, untilReboot] = [fileIn(platform.stateFolder), fileIn(platform.runtimeFolder)];
  const stored = await persistent.load();
  if (stored) return stored;
  const identity = (await untilReboot.load()) ?? (await create(platform));
  try {
    await persistent.save(identity);
    await assertStateStorable(platform, 'its certificate');
  } catch (error) {
    log.error({ err: error }, "the board's certificate will change at a reboot");
    await untilReboot.save(identity).catch(() => undefined);
  }
  return identity;
}

async function create({ root }: Platform): Promise<Identity> {
  const hostname = (await readValue(join(root, '/proc/sys/kernel/hostname'))) ?? '';
  const names = isDomainName(hostname) ? [hostname, `${hostname.replace(/\..*/, '')}.local`] : [];
  const { createSelfSigned } = await import('./x509.ts');
  return createSelfSigned([...new Set([...names, 'localhost'])]);
}
