import { join } from 'node:path';
import { HELPER_STATE_FOLDER } from '../../../core/privileged.ts';
import type { FeatureContext } from '../../../registry/feature.ts';
import { ReservedSpace } from '../../../core/reserved-space.ts';
import { storageOf } from '../../../core/storage.ts';
import { undoTrial } from '../privileged.ts';
import { OPEN_TRIAL_FILE } from './trial-store.ts';

// By then the boot is over, and a second Node process holds nothing up.
const AFTER_START_MS = 120_000;

/**
 * The root helper sets room aside whenever it ends a trial. On a new board it is asked to end one
 * that never was, or the board's first change could meet a full disk.
 */
export async function reserveSpaceForTrials({ platform, helper }: FeatureContext): Promise<void> {
  if (await new ReservedSpace(join(platform.root, OPEN_TRIAL_FILE)).isReserved()) return;
  if ((await storageOf(platform.root, HELPER_STATE_FOLDER)) !== 'durable') return;
  await helper.run(undoTrial, { id: '0' });
}

export function reserveSpaceForTrialsSoon(context: FeatureContext): void {
  context.scope.after(AFTER_START_MS, () =>
    reserveSpaceForTrials(context).catch((error: unknown) =>
      context.log.debug({ err: error }, 'the root helper could not set room aside'),
    ),
  );
}
