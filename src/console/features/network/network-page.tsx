import { useState } from 'preact/hooks';
import { toUrlHost } from '../../../common/features/network/addresses.ts';
import type { Change } from '../../../common/features/network/change.ts';
import { useRestriction } from '../../lib/context.ts';
import { formatTime } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { routeTo } from '../../lib/router.ts';
import { Actions, Badge, Card, Facts, List, Loaded, Restriction, Row } from '../../ui/content.tsx';
import { Button } from '../../ui/controls.tsx';
import { networkIcon, wifiIcon } from './icons.ts';
import { describeChange, methodNames, states } from './labels.ts';
import { SettingsDialog } from './settings-dialog.tsx';
import { type Interface, useOpenTrialRestriction, useTrial } from './trial.tsx';
import { WifiCard } from './wifi.tsx';

const typeNames: Record<string, string> = { ethernet: 'Ethernet', wifi: 'Wi-Fi', gadget: 'USB' };

const unconfigured = {
  method: 'disabled' as const,
  addresses: [],
  gateway: null,
  routeMetric: null,
};
const emptyConfig = { ipv4: unconfigured, ipv6: unconfigured, dns: [], searchDomains: [] };

interface InterfaceProps {
  link: Interface;
  isLocked: boolean;
  /** An earlier change to begin from. */
  retry: Change | undefined;
}

function InterfaceCard({ link, isLocked, retry }: InterfaceProps) {
  const [isEditing, setEditing] = useState(false);
  const { name, config, carrier } = link;
  const isOwnConnection = link.addresses.map(toUrlHost).includes(location.hostname);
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
          {isOwnConnection && <Badge tone="info">Your connection</Badge>}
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
          Hardware: [typeNames[link.type], link.mac].filter(Boolean).join(' · '),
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
      {(isEditing || draft) && (
        <SettingsDialog link={link} current={config ?? emptyConfig} draft={draft} onClose={close} />
      )}
    </Card>
  );
}

export function NetworkPage({ query }: { query: URLSearchParams }) {
  const live = useLive((board) => board.listInterfaces(), { on: ['network'] });
  const { history = [] } = useTrial();
  const whileOpen = useOpenTrialRestriction();
  const restriction = useRestriction('Changing the network', 'admin', 'network') ?? whileOpen;
  const retry = history.find(({ id }) => id === query.get('retry'));
  return (
    <>
      <Restriction reason={restriction} />
      <Loaded live={live}>
        {({ items }) => (
          <>
            <div class="grid">
              {items
                .filter(({ type }) => type !== 'loopback')
                .map((link) => (
                  <InterfaceCard
                    key={link.name}
                    link={link}
                    isLocked={restriction !== null}
                    retry={retry}
                  />
                ))}
            </div>
            {items
              .filter(({ type }) => type === 'wifi')
              .map((link) => (
                <WifiCard
                  key={link.name}
                  link={link}
                  isLocked={restriction !== null || !link.configurable}
                />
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
              detail={[formatTime(change.createdAt), change.reason].filter(Boolean).join(' · ')}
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
