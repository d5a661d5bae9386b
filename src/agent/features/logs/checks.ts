import { join } from 'node:path';
import { listFolder } from '../../core/files.ts';
import { storageOf } from '../../core/storage.ts';
import { type Check, fault, groupFix, mayRead, ok, warning } from '../../registry/checks.ts';

const PERSISTENT = '/var/log/journal';

const fixes = {
  durable: `Run: mkdir -p ${PERSISTENT} && journalctl --flush. Storage= in journald.conf has to be auto or persistent.`,
  volatile:
    '/var/log is in memory. Yocto: set VOLATILE_LOG_DIR = "no" (scarthgap), or remove files/fs-perms-volatile-log.txt from FILESYSTEM_PERMS_TABLES (later releases). On a read-only root, also mount a folder of the data partition at /var/log/journal.',
  'read-only': `/var/log is read-only. Mount a folder of the data partition at ${PERSISTENT}.`,
};

export const checkJournal: Check = async (context) => {
  const { root } = context.platform;
  const places = new Set<string>();
  for (const place of [PERSISTENT, '/run/log/journal']) {
    for (const machine of await listFolder(join(root, place)).catch(() => [])) {
      const folder = join(place, machine);
      const readable =
        (await mayRead(context, folder)) &&
        (await mayRead(context, join(folder, 'system.journal')));
      if (readable === false) {
        return [fault('The service cannot read the journal.', groupFix('systemd-journal'))];
      }
      if (readable) places.add(place);
    }
  }
  const storage = await storageOf(root, PERSISTENT);
  // journald empties /run/log/journal once it writes to flash.
  if (storage === 'durable' && places.has(PERSISTENT) && places.size === 1) {
    return [ok('The service can read the journal.')];
  }
  return [warning('The journal is not kept on flash, so a reboot loses it.', fixes[storage])];
};
