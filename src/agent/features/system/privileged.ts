import { realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { errnoOf } from '../../../common/errors.ts';
import { exists, overwriteDurably, writeDurably } from '../../core/files.ts';
import { implement } from '../../core/privileged.ts';
import type { RootContext, RootFeature } from '../../registry/feature.ts';
import { isDomainName } from '../../core/validation.ts';
import { HOSTS, hostsAfter } from './hosts.ts';

export const renameHost = {
  name: 'system.rename-host',
  // The old name is only looked for, and the kernel may have had any.
  args: z.strictObject({ from: z.string().max(64), to: z.string().max(64).refine(isDomainName) }),
};

export function createRootFeature({ platform: { root } }: RootContext): RootFeature {
  const operations = [
    implement(renameHost, async (rename) => {
      const text = await hostsAfter(root, rename);
      if (text === null) return;
      const content = Buffer.from(text, 'latin1');
      if (!(await exists(join(root, HOSTS)))) return writeDurably(join(root, HOSTS), content);
      // The image may have made it a link, which has to stay one.
      const path = await realpath(join(root, HOSTS));
      const mode = (await stat(path)).mode & 0o777;
      await writeDurably(path, content, mode).catch((error: unknown) => {
        // A file that is mounted there cannot be replaced.
        if (errnoOf(error) !== 'EBUSY') throw error;
        return overwriteDurably(path, content, mode);
      });
    }),
  ];
  return { operations };
}
