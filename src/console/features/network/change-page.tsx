import { useEffect } from 'preact/hooks';
import { toUrlHost } from '../../../common/features/network/addresses.ts';
import {
  type Change,
  type FollowedChange,
  isOpen,
} from '../../../common/features/network/change.ts';
import { useFields } from '../../lib/action.ts';
import { useBoard, useRestriction, useRole } from '../../lib/context.ts';
import { formatTime } from '../../lib/format.ts';
import { routeTo } from '../../lib/router.ts';
import { Countdown } from '../../ui/banner.tsx';
import {
  Actions,
  Badge,
  Card,
  Facts,
  Failure,
  Loading,
  Notice,
  Restriction,
} from '../../ui/content.tsx';
import { Field } from '../../ui/controls.tsx';
import { QrCode } from '../../ui/secret.tsx';
import { DestinationLink, useDecision } from './decision.tsx';
import { type Reachability, useReachability } from './destinations.ts';
import { describeChange, describeFamily, describeOutcome, states } from './labels.ts';
import { useTimeLeft, useTrial } from './trial.tsx';

/** After DHCP or a Wi-Fi join, only the network knows where the board is. */
function Search({ change, linkTo }: { change: Change; linkTo: Reachability['linkTo'] }) {
  const mac = useTrial().handoff?.mac;
  const hostname = useBoard().system?.hostname?.split('.')[0];
  const [{ address }, bind] = useFields({ address: hostname ? `${hostname}.local` : '' });
  const host = toUrlHost(address);
  const url = host && linkTo(host);
  return (
    <Card title="Find the board">
      <p>
        {change.kind === 'join' && 'Put this device on the same Wi-Fi network. '}
        The board gets its address from the network. Try its name, or look it up in the router
        {mac && ` under ${mac}`}. If the address stays the same, this page reconnects by itself.
      </p>
      <Field
        label="The board's new name or address"
        hint={url ? undefined : 'Enter a host name or an IP address.'}
        {...bind('address')}
      />
      <Actions>{host && url && <DestinationLink host={host} url={url} isPrimary />}</Actions>
    </Card>
  );
}

function OpenChange({ change, atMs }: FollowedChange) {
  const { link } = useBoard();
  const reachability = useReachability(change);
  const { destinations, isLeaving, isUnknown, answersHere, linkTo } = reachability;
  const { keep, undo, error } = useDecision(change, reachability);
  const { left, sinceMs, isSure } = useTimeLeft({ change, atMs });
  const restriction = useRestriction('Keeping or undoing a change', 'admin');
  const isCutOff = isLeaving || link !== 'online';
  const [first] = destinations;

  let advice = 'The new settings are in force, and the board answers here. Keep them?';
  if (change.reason !== null) advice = `It is being undone. ${change.reason}`;
  else if (left === 0) {
    advice = `The time ${isSure ? 'is' : 'may be'} up. Unless it is kept at the new address, the board returns to this one.`;
  } else if (isCutOff && first) {
    advice =
      'The board is moving. Open its new address, which signs you in, and keep the change there.';
  } else if (isCutOff)
    advice = 'Reach the board under its new settings, and keep the change there.';
  else if (change.state === 'applying') advice = 'The board is putting the change in force…';
  else if (!answersHere) advice = 'Checking whether the board still answers here…';

  return (
    <>
      <section class="card trial" aria-label="Trial">
        <Countdown seconds={change.secondsLeft ?? 0} sinceMs={sinceMs} />
        <div class="stack">
          <div>
            <h2>{describeChange(change)}</h2>
            <p role="status">{advice}</p>
          </div>
          <progress aria-label="Time left" max={change.confirmWithinSeconds} value={left} />
          <Restriction reason={restriction} />
          <Failure error={error} />
          <Actions>
            {keep}
            {destinations.map((one) => (
              <DestinationLink key={one.host} {...one} isPrimary={!keep && one === first} />
            ))}
            {undo}
          </Actions>
          <small>If nobody keeps it in time, the board goes back to its earlier settings.</small>
        </div>
      </section>
      {isUnknown && <Search change={change} linkTo={linkTo} />}
      {first && (
        <details class="card">
          <summary>Is {first.host} out of this device's reach?</summary>
          <p>
            Move this device to that network, or scan this code with one that is on it. The link
            signs in once. A browser may ask about the board's certificate again.
          </p>
          <QrCode text={first.url} />
        </details>
      )}
    </>
  );
}

function EndedChange({ change }: { change: Change }) {
  const { watched, dismiss } = useTrial();
  const canRetry = useRole('admin') && change.kind === 'configure' && change.state !== 'confirmed';
  // Whoever leaves this page has read the outcome.
  useEffect(() => (watched === change.id ? dismiss : undefined), [watched]);
  return (
    <>
      <div role="status">
        {change.state === 'confirmed' ? (
          <Notice tone="good">
            <strong>The change is kept.</strong> It holds after a reboot too.
          </Notice>
        ) : (
          <Notice tone={change.state === 'failed' ? 'bad' : 'warning'}>
            <strong>The change {change.state === 'failed' ? 'failed' : 'was undone'}.</strong>{' '}
            {describeOutcome(change)}
          </Notice>
        )}
      </div>
      <Actions>
        {canRetry && (
          <a class="button primary" href={routeTo('network', { retry: change.id })}>
            Edit and try again
          </a>
        )}
        <a class="button" href={routeTo('network')}>
          Back to the network
        </a>
      </Actions>
    </>
  );
}

/** Where a link to the new address lands. It offers nothing until the board has proved the same. */
export function ChangePage({ query }: { query: URLSearchParams }) {
  const { latest, history } = useTrial();
  const { system } = useBoard();
  const [id, boot] = [query.get('id'), query.get('boot')];
  const change = latest?.change.id === id ? latest.change : history?.find((one) => one.id === id);
  if ((!change && !history) || (boot && !system)) return <Loading />;
  if (!change || (isOpen(change) && boot && boot !== system?.bootId)) {
    return (
      <Notice tone="bad">
        <strong>This board does not have that change.</strong> Another board may have this address.
        Nothing was kept, and the board that you changed goes back by itself.
      </Notice>
    );
  }
  const { config, state, endedAt } = change;
  return (
    <>
      {isOpen(change) && latest ? <OpenChange {...latest} /> : <EndedChange change={change} />}
      <Card
        title="The change"
        aside={<Badge tone={states[state].tone}>{states[state].label}</Badge>}
      >
        <Facts
          of={{
            Board: system?.hostname,
            Interface: change.interface,
            'Wi-Fi network': change.ssid,
            IPv4: config && describeFamily(config.ipv4),
            IPv6: config && describeFamily(config.ipv6),
            DNS: config?.dns,
            Begun: formatTime(change.createdAt),
            Ended: endedAt && formatTime(endedAt),
            Id: change.id,
          }}
        />
      </Card>
    </>
  );
}
