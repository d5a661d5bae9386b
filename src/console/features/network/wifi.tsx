import { useState } from 'preact/hooks';
import type { Schemas } from '../../../client/index.ts';
import type { Change } from '../../../common/features/network/change.ts';
import { useAction } from '../../lib/action.ts';
import { useBoard } from '../../lib/context.ts';
import { joinParts, printable } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { Actions, Badge, Card, Failure, List, Loaded, Notice, Row } from '../../ui/content.tsx';
import { Button, Switch } from '../../ui/controls.tsx';
import { FormDialog } from '../../ui/dialog.tsx';
import type { Interface } from './interfaces.ts';
import { JoinDialog } from './join-dialog.tsx';
import { showChange } from './settings-dialog.tsx';
import { useTrial } from './trial.tsx';

type AccessPoint = Schemas['WifiAccessPoint'];

interface Ask {
  title: string;
  submit: string;
  request: () => Promise<Change>;
}

export const wifiIcon = {
  path: 'M2.5 9a14 14 0 0 1 19 0M6 12.5a9 9 0 0 1 12 0M9.3 16a4 4 0 0 1 5.4 0M12 19.5h.01',
};

const unjoinable: AccessPoint['security'][] = ['wep', 'wpa', 'enterprise', 'other'];

function securityName(security: AccessPoint['security']): string {
  const names: Record<string, string> = { open: 'Open', psk: 'WPA2/WPA3', other: 'Other' };
  return names[security] ?? security.toUpperCase().replace('-', '/');
}

function describe({ security, band, signalPercent }: AccessPoint): string {
  return joinParts([securityName(security), band?.replace('G', ' G'), `signal ${signalPercent}%`]);
}

function Signal({ percent }: { percent: number }) {
  return (
    <svg class="signal" viewBox="0 0 20 20" aria-hidden="true">
      {[0, 1, 2, 3].map((bar) => (
        <path
          key={bar}
          class={percent > bar * 25 ? 'on' : ''}
          d={`M${2.5 + bar * 5} 17v-${2 + bar * 4}`}
        />
      ))}
    </svg>
  );
}

export function WifiCard({ link, isLocked }: { link: Interface; isLocked: boolean }) {
  const { board } = useBoard();
  const { begin } = useTrial();
  const { name } = link;
  const live = useLive(
    async (client) => {
      const wifi = await client.getWifi({ name });
      return { ...wifi, saved: (await client.listWifiNetworks({ name })).items };
    },
    { on: ['network'] },
  );
  const [switching, scanning] = [useAction(), useAction()];
  const [found, setFound] = useState<AccessPoint[]>();
  const [joining, setJoining] = useState<AccessPoint | null>();
  const [ask, setAsk] = useState<Ask>();

  const scan = (): void =>
    scanning.run(async () => setFound((await board.scanWifi({ name })).items));
  const switchRadio = (enabled: boolean): void => {
    const request = () => board.switchWifi({ name, enabled }) as Promise<Change>;
    if (enabled) switching.run(() => request().then(live.reload));
    else setAsk({ title: `Switch ${name} off?`, submit: 'Switch off as a trial', request });
  };
  const forget = ({ id, ssid }: { id: string; ssid: string }): void => {
    const request = () => board.forgetWifiNetwork({ name, id });
    setAsk({ title: `Forget ${ssid}?`, submit: 'Forget as a trial', request });
  };

  return (
    <Card title={`Wi-Fi on ${name}`} icon={wifiIcon}>
      <Loaded live={live}>
        {({ enabled, hardBlocked, network, saved }) => (
          <>
            {hardBlocked && (
              <Notice tone="warning">A switch on the board holds the radio off.</Notice>
            )}
            <Switch
              label="Radio"
              hint={
                network
                  ? `On ${printable(network.ssid)} · ${describe(network)}`
                  : 'Not on a network'
              }
              on={enabled}
              disabled={isLocked || hardBlocked}
              onSwitch={switchRadio}
            />
            <Failure error={switching.error ?? scanning.error} />
            <h3>Saved networks</h3>
            <List items={saved} empty="None yet.">
              {(one) => (
                <Row key={one.id} title={one.ssid} detail={securityName(one.security)}>
                  {one.connected && <Badge tone="good">Connected</Badge>}
                  <Button
                    label={`Forget ${one.ssid}`}
                    disabled={isLocked}
                    onClick={() => forget(one)}
                  >
                    Forget
                  </Button>
                </Row>
              )}
            </List>
            <Actions>
              <Button
                kind="primary"
                busy={scanning.busy}
                disabled={isLocked || !enabled}
                onClick={scan}
              >
                Scan for networks
              </Button>
              <Button disabled={isLocked || !enabled} onClick={() => setJoining(null)}>
                Hidden network
              </Button>
            </Actions>
            {found && enabled && (
              <List items={found} empty="No network is in range.">
                {(one) => (
                  <Row
                    title={one.ssid}
                    detail={describe(one)}
                    lead={<Signal percent={one.signalPercent} />}
                  >
                    {unjoinable.includes(one.security) ? (
                      <Badge>Not supported</Badge>
                    ) : (
                      <Button
                        label={`Join ${one.ssid}`}
                        disabled={isLocked}
                        onClick={() => setJoining(one)}
                      >
                        Join
                      </Button>
                    )}
                  </Row>
                )}
              </List>
            )}
          </>
        )}
      </Loaded>
      {joining !== undefined && (
        <JoinDialog link={link} network={joining} onClose={() => setJoining(undefined)} />
      )}
      {ask && (
        <FormDialog
          title={ask.title}
          submit={ask.submit}
          onSubmit={() => begin(link, ask.request).then(showChange)}
          onClose={() => setAsk(undefined)}
        >
          <p>
            Whoever reaches the board that way loses it. The board undoes this unless you can still
            reach it and keep the change.
          </p>
        </FormDialog>
      )}
    </Card>
  );
}
