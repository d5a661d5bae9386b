import { explain } from '../lib/action.ts';
import { placeOf } from '../lib/router.ts';
import { Banner, Countdown } from '../ui/banner.tsx';
import { Button } from '../ui/controls.tsx';
import { DestinationLink, useDecision } from './decision.tsx';
import { isOpen, type Sighting, useTimeLeft, useTrial } from './trial.tsx';
import { useWhereabouts } from './whereabouts.ts';
import { accountOf } from './words.ts';

function DetailsLink({ id }: { id: string }) {
  return (
    <a class="button" href={placeOf('change', { id })}>
      Details
    </a>
  );
}

function OpenTrial({ change, atMs }: Sighting) {
  const whereabouts = useWhereabouts(change);
  const { keep, error } = useDecision(change, whereabouts);
  const { left, sinceMs, isSure } = useTimeLeft({ change, atMs });
  const [destination] = whereabouts.destinations;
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

/** The countdown of an open change, and afterwards the account of one that was not kept. */
export function TrialBanner() {
  const { latest, watched, dismiss } = useTrial();
  if (!latest) return null;
  const { change } = latest;
  if (isOpen(change)) return <OpenTrial key={change.id} {...latest} />;
  if (change.id !== watched || change.state === 'confirmed') return null;
  const hasFailed = change.state === 'failed';
  return (
    <Banner
      tone={hasFailed ? 'bad' : 'info'}
      title={`The change on ${change.interface} ${hasFailed ? 'failed' : 'was undone'}.`}
      detail={accountOf(change)}
    >
      <DetailsLink id={change.id} />
      <Button onClick={dismiss}>Dismiss</Button>
    </Banner>
  );
}
