import { useState } from 'preact/hooks';
import type { Change } from '../../../common/features/network/change.ts';
import { useRestriction } from '../../lib/context.ts';
import { formatTime, joinParts } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { routeTo } from '../../lib/router.ts';
import { Actions, Badge, Card, Facts, List, Loaded, Restriction, Row } from '../../ui/content.tsx';
import { Button } from '../../ui/controls.tsx';
import { type Interface, isOwnConnection, listLinks } from './interfaces.ts';
import { describeChange, methodNames, states } from './labels.ts';
import { SettingsDialog } from './settings-dialog.tsx';
import { useOpenTrialRestriction, useTrial } from './trial.tsx';
import { WifiCard, wifiIcon } from './wifi.tsx';

export const networkIcon = { path: 'M9 3h6v5H9zM3 16h6v5H3zM15 16h6v5h-6zM12 8v4M6 16v-4h12v4' };

const typeNames: Record<string, string> = { ethernet: 'Ethernet', wifi: 'Wi-Fi', gadget: 'USB' };

interface InterfaceProps {
  link: Interface;
  isLocked: boolean;
  /** An earlier change to begin from. */
  retry: Change | undefined;
}

function InterfaceCard({ link, isLocked, retry }: InterfaceProps) {
  const [isEditing, setEditing] = useState(false);
  const { name, config, carrier } = link;
  const draft = retry?.interface === name && !isLocked ? retry.config : null;
  const close = (): void => {
    setEditing(false);
    if (draft) location.replace(routeTo('network'));
  };
  return (
    <Card
      title={name}
      icon={link.type === 'wifi' ? wifiIcon : networkIcon}
      aside={
        <Actions>
          {isOwnConnection(link) && <Badge tone="info">Your connection</Badge>}
          <Badge tone={carrier ? 'good' : undefined}>{carrier ? 'Up' : 'No link'}</Badge>
        </Actions>
      }
    >
      <Facts
        of={{
          Address: link.addresses.length > 0 ? link.addresses : 'None',
          Method: config && methodNames[config.ipv4.method],
          Gateway: [link.gateway ?? [], link.ipv6Gateway ?? []].flat(),
          DNS: link.dns,
          Hardware: joinParts([typeNames[link.type], link.mac]),
          Manager: link.backend ?? link.claimedBy.join(', '),
        }}
      />
      {link.configurable ? (
        <Actions>
          <Button
            label={`Change settings of ${name}`}
            disabled={isLocked}
            onClick={() => setEditing(true)}
          >
            Change settings
          </Button>
        </Actions>
      ) : (
        <Restriction reason={link.notConfigurableReason} />
      )}
      {(isEditing || draft) && <SettingsDialog link={link} draft={draft} onClose={close} />}
    </Card>
  );
}

export function NetworkPage({ query }: { query: URLSearchParams }) {
  const live = useLive(listLinks, { on: ['network'] });
  const { history = [] } = useTrial();
  const whileOpen = useOpenTrialRestriction();
  const restriction = useRestriction('Changing the network', 'admin', 'network') ?? whileOpen;
  const isLocked = restriction !== null;
  const retry = history.find(({ id }) => id === query.get('retry'));
  return (
    <>
      <Restriction reason={restriction} />
      <Loaded live={live}>
        {(links) => (
          <>
            <div class="grid">
              {links.map((link) => (
                <InterfaceCard key={link.name} link={link} isLocked={isLocked} retry={retry} />
              ))}
            </div>
            {links
              .filter(({ type }) => type === 'wifi')
              .map((link) => (
                <WifiCard key={link.name} link={link} isLocked={isLocked || !link.configurable} />
              ))}
          </>
        )}
      </Loaded>
      <Card title="Recent changes">
        <List
          items={history}
          empty="None yet. Every change is a trial, and is undone unless you keep it."
        >
          {(change) => (
            <Row
              key={change.id}
              title={describeChange(change)}
              detail={joinParts([formatTime(change.createdAt), change.reason])}
              open={routeTo('change', { id: change.id })}
            >
              <Badge tone={states[change.state].tone}>{states[change.state].label}</Badge>
            </Row>
          )}
        </List>
      </Card>
    </>
  );
}
