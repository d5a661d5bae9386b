import { type FollowedChange, isOpen } from '../../../common/features/network/change.ts';
import { explain } from '../../lib/action.ts';
import { routeTo } from '../../lib/router.ts';
import { Banner, Countdown } from '../../ui/banner.tsx';
import { Notice } from '../../ui/content.tsx';
import { Button } from '../../ui/controls.tsx';
import { DestinationLink, useDecision } from './decision.tsx';
import { useReachability } from './destinations.ts';
import { describeOutcome } from './labels.ts';
import { useOpenTrialRestriction, useTimeLeft, useTrial } from './trial.tsx';

function DetailsLink({ id }: { id: string }) {
  return (
    <a class="button" href={routeTo('change', { id })}>
      Details
    </a>
  );
}

function OpenTrial({ change, atMs }: FollowedChange) {
  const reachability = useReachability(change);
  const { keep, error } = useDecision(change, reachability);
  const { left, sinceMs, isSure } = useTimeLeft({ change, atMs });
  const [destination] = reachability.destinations;
  const advice =
    left === 0
      ? `The time to keep it ${isSure ? 'is' : 'may be'} up.`
      : 'It is undone unless you keep it.';
  return (
    <Banner
      tone="warning"
      lead={<Countdown seconds={change.secondsLeft ?? 0} sinceMs={sinceMs} />}
      title={`A change on ${change.interface} is on trial.`}
      detail={error ? explain(error) : advice}
    >
      {keep || (destination && <DestinationLink {...destination} isPrimary />)}
      <DetailsLink id={change.id} />
    </Banner>
  );
}

/** The countdown of an open change, and afterwards the outcome of one that was not kept. */
export function TrialBanner({ page }: { page: string }) {
  const { latest, watched, dismiss } = useTrial();
  if (!latest || page === 'change') return null;
  const { change } = latest;
  if (isOpen(change)) return <OpenTrial key={change.id} {...latest} />;
  if (change.id !== watched || change.state === 'confirmed') return null;
  const hasFailed = change.state === 'failed';
  return (
    <Banner
      tone={hasFailed ? 'bad' : 'info'}
      title={`The change on ${change.interface} ${hasFailed ? 'failed' : 'was undone'}.`}
      detail={describeOutcome(change)}
    >
      <DetailsLink id={change.id} />
      <Button onClick={dismiss}>Dismiss</Button>
    </Banner>
  );
}

export function ShutdownNotice() {
  if (useOpenTrialRestriction() === null) return null;
  return <Notice tone="warning">The network change that is on trial will be undone.</Notice>;
}
