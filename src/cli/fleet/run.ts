import type { LocalContext } from '../context.ts';
import { Failure } from '../failure.ts';
import { findBroker } from './broker-access.ts';
import { Channel, type Task } from './channel.ts';
import type { FleetOptions } from './options.ts';
import { offlineFailure, Rollout } from './rollout.ts';
import { Session } from './session.ts';
import { exactNames, select } from './statuses.ts';

/** By how it was asked for, not by how many match, so that a script knows what output to expect. */
export function namesOneBoard(options: FleetOptions): boolean {
  return exactNames(options)?.length === 1 && options.tag.length === 0;
}

/** Runs a command through the broker. On one named board, it is as if that were reached directly. */
export async function runOnFleet(context: LocalContext, task: Task): Promise<void> {
  const { target } = context;
  if (target.board.length + target.tag.length === 0) {
    throw new Failure('usage', "Choose boards with --board or --tag. --board '*' is all of them.");
  }
  const session = new Session(context, await findBroker(context), { boards: exactNames(target) });
  await session.use(async () => {
    const boards = select(session.statuses, target);
    const [first] = boards;
    if (!first) {
      throw new Failure('not_found', 'No board matches the selection.', [
        'See "boardctl fleet list".',
      ]);
    }
    if (!namesOneBoard(target)) return new Rollout(context, session, boards).run(task);
    if (!first.online) throw offlineFailure(first);
    return new Channel(session, first.name).run(task, context);
  });
}
