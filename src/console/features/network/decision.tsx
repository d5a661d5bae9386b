import { canConfirm, type Change } from '../../../common/features/network/change.ts';
import { useAction } from '../../lib/action.ts';
import { useBoard, useRole } from '../../lib/context.ts';
import { Button } from '../../ui/controls.tsx';
import { Icon } from '../../ui/icon.tsx';
import type { Reachability } from './destinations.ts';
import { useTrial } from './trial.tsx';

/** The buttons that end a trial, as far as this page can end it, and what went wrong with them. */
export function useDecision(change: Change, { isLeaving, answersHere }: Reachability) {
  const { board, link, notify } = useBoard();
  const { update } = useTrial();
  const [keeping, undoing] = [useAction(), useAction()];
  const canAct = useRole('admin') && link === 'online';
  const { id } = change;
  const keep = async (): Promise<void> => {
    update(await board.confirmChange({ id }));
    notify(`The change on ${change.interface} is kept.`);
  };
  // Keeping is offered only where a request that arrives shows that the board can be reached.
  const canKeep = canAct && answersHere && canConfirm(change) && !isLeaving;
  return {
    error: keeping.error ?? undoing.error,
    keep: canKeep && (
      <Button kind="primary" busy={keeping.busy} onClick={() => keeping.run(keep)}>
        Keep the change
      </Button>
    ),
    undo: canAct && (
      <Button
        busy={undoing.busy}
        onClick={() => undoing.run(() => board.rollBackChange({ id }).then(update))}
      >
        Undo
      </Button>
    ),
  };
}

/** It opens a new tab, so that this one keeps the countdown and is there after a rollback. */
export function DestinationLink(props: { host: string; url: string; isPrimary: boolean }) {
  return (
    <a
      class={`button ${props.isPrimary ? 'primary' : ''}`}
      href={props.url}
      target="_blank"
      rel="noopener noreferrer"
    >
      <Icon name="open" />
      Open {props.host}
    </a>
  );
}
