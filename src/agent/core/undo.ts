import { messageOf } from '../../common/errors.ts';
import { AgentError, hasCode } from './errors.ts';

/** Says how to put back a step that has just been made. `what` names it for a message. */
export type OnFailure = (what: string, undo: () => Promise<unknown>) => void;

/**
 * Runs a change of several steps. If it fails, those that were made are put back, the last first,
 * and the error names any that could not be.
 */
export async function allOrNothing<Result>(
  change: (onFailure: OnFailure) => Promise<Result>,
): Promise<Result> {
  const made: Parameters<OnFailure>[] = [];
  try {
    return await change((...step) => made.unshift(step));
  } catch (error) {
    const left: string[] = [];
    // A daemon that does not answer would make the caller wait as long again for each step.
    let isFrozen = hasCode(error, 'timeout');
    for (const [what, undo] of made) {
      try {
        if (isFrozen) left.push(what);
        else await undo();
      } catch (failure) {
        isFrozen = hasCode(failure, 'timeout');
        left.push(`${what} (${messageOf(failure)})`);
      }
    }
    if (left.length === 0 || !(error instanceof AgentError)) throw error;
    const detail = `${error.message} Already changed, and not put back: ${left.join(', ')}.`;
    throw new AgentError(error.code, detail, error.errors);
  }
}
