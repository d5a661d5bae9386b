import { useState } from 'preact/hooks';
import type { Input, Schemas } from '../../../client/index.ts';
import { useAction, useFields } from '../../lib/action.ts';
import { useBoard, useRestriction } from '../../lib/context.ts';
import { joinParts, printable } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import {
  Actions,
  Badge,
  Card,
  Facts,
  Failure,
  List,
  Loaded,
  Notice,
  Restriction,
  Row,
} from '../../ui/content.tsx';
import { Button, Field, Switch } from '../../ui/controls.tsx';
import { Dialog, FormDialog } from '../../ui/dialog.tsx';

type Adapter = Schemas['BluetoothAdapter'];
type Device = Schemas['BluetoothDevice'];

export const icon = { path: 'M7 7.5l10 9-5 4.5V3l5 4.5-10 9' };

function Rename(props: {
  alias: string;
  save: (change: { alias: string }) => Promise<unknown>;
  onClose: () => void;
}) {
  const [{ alias }, bind] = useFields({ alias: props.alias });
  return (
    <FormDialog
      title={`Rename ${props.alias}`}
      submit="Save"
      onSubmit={() => props.save({ alias })}
      onClose={props.onClose}
    >
      <Field label="Name" hint="Empty returns to its own name." {...bind('alias')} />
    </FormDialog>
  );
}

function DeviceDialog(props: { device: Device; isLocked: boolean; onClose: () => void }) {
  const { device, isLocked, onClose } = props;
  const { board } = useBoard();
  const action = useAction();
  const [step, setStep] = useState<'rename' | 'forget'>();
  const target = { adapter: device.adapter, address: device.address };
  const update = (change: Partial<Input<'updateDevice'>>) =>
    board.updateDevice({ ...target, ...change });
  const back = (): void => setStep(undefined);
  if (step === 'rename') return <Rename alias={device.alias} save={update} onClose={back} />;
  if (step === 'forget') {
    const forget = () => board.removeDevice(target).then(onClose);
    return (
      <FormDialog
        title={`Forget ${device.alias}?`}
        submit="Forget"
        danger
        onSubmit={forget}
        onClose={back}
      >
        <p>It will have to be paired again before it can be used.</p>
      </FormDialog>
    );
  }
  return (
    <Dialog title={device.alias} onClose={onClose}>
      <Facts
        of={{
          Name: device.name,
          Address: device.address,
          Kind: device.icon,
          Paired: device.paired ? 'Yes' : 'No',
        }}
      />
      <Switch
        label="Trusted"
        hint="It may connect by itself"
        on={device.trusted}
        disabled={isLocked}
        onSwitch={(trusted) => action.run(() => update({ trusted }))}
      />
      <Switch
        label="Blocked"
        hint="It is kept out"
        on={device.blocked}
        disabled={isLocked}
        onSwitch={(blocked) => action.run(() => update({ blocked }))}
      />
      <Failure error={action.error} />
      <Actions>
        <Button disabled={isLocked} onClick={() => setStep('rename')}>
          Rename
        </Button>
        <Button disabled={isLocked} onClick={() => setStep('forget')}>
          Forget
        </Button>
      </Actions>
    </Dialog>
  );
}

function DeviceRow(props: { device: Device; isLocked: boolean; onOpen: () => void }) {
  const { adapter, address, alias, paired, connected, trusted, blocked, rssiDbm } = props.device;
  const { board, notify } = useBoard();
  const action = useAction();
  const target = { adapter, address };
  const pair = async (): Promise<void> => {
    if ((await board.pairDevice(target)).paired) notify(`Paired with ${printable(alias)}.`);
  };
  const toggle = () => (connected ? board.disconnectDevice(target) : board.connectDevice(target));
  const verb = paired ? (connected ? 'Disconnect' : 'Connect') : 'Pair';
  const detail = joinParts([address, rssiDbm !== null && `${rssiDbm} dBm`, trusted && 'trusted']);
  return (
    <>
      <Row title={alias} detail={detail} open={props.onOpen}>
        {blocked && <Badge tone="bad">Blocked</Badge>}
        {paired && !blocked && (
          <Badge tone={connected ? 'good' : 'info'}>{connected ? 'Connected' : 'Paired'}</Badge>
        )}
        <Button
          label={`${verb} ${alias}`}
          busy={action.busy}
          disabled={props.isLocked || blocked}
          onClick={() => action.run(paired ? toggle : pair)}
        >
          {verb}
        </Button>
      </Row>
      {action.error !== null && (
        <li class="aside">
          <Failure error={action.error} />
        </li>
      )}
    </>
  );
}

function AdapterCard({ adapter, isLocked }: { adapter: Adapter; isLocked: boolean }) {
  const { id, powered, discovering, hardBlocked } = adapter;
  const { board } = useBoard();
  const devices = useLive((client) => client.listDevices({ adapter: id }), {
    on: ['bluetooth.device'],
  });
  const action = useAction();
  const [isRenaming, setRenaming] = useState(false);
  const [chosen, choose] = useState<string>();
  const update = (change: Partial<Input<'updateAdapter'>>) =>
    board.updateAdapter({ adapter: id, ...change });
  const scan = () => board[discovering ? 'stopDiscovery' : 'startDiscovery']({ adapter: id });
  const device = devices.data?.items.find(({ address }) => address === chosen);
  const isOff = isLocked || !powered;
  return (
    <Card title={`${adapter.alias} (${id})`} icon={icon} aside={<small>{adapter.address}</small>}>
      {hardBlocked && <Notice tone="warning">A switch on the board holds this radio off.</Notice>}
      <div class="switches">
        <Switch
          label="Power"
          hint={powered ? 'The radio is on' : 'The radio is off'}
          on={powered}
          disabled={isLocked || hardBlocked === true}
          onSwitch={(on) => action.run(() => update({ powered: on }))}
        />
        <Switch
          label="Open to pairing"
          hint="Devices can find the board and ask"
          on={adapter.discoverable && adapter.pairable}
          disabled={isOff}
          onSwitch={(on) => action.run(() => update({ discoverable: on, pairable: on }))}
        />
      </div>
      <Failure error={action.error} />
      <Actions>
        <Button kind="primary" busy={discovering} disabled={isOff} onClick={() => action.run(scan)}>
          {discovering ? 'Stop scanning' : 'Scan for devices'}
        </Button>
        <Button disabled={isLocked} onClick={() => setRenaming(true)}>
          Rename
        </Button>
      </Actions>
      <List
        items={devices.data?.items}
        error={devices.error}
        empty={discovering ? 'Looking for devices…' : 'No devices are known.'}
      >
        {(one) => (
          <DeviceRow
            key={one.address}
            device={one}
            isLocked={isOff}
            onOpen={() => choose(one.address)}
          />
        )}
      </List>
      {device && (
        <DeviceDialog device={device} isLocked={isLocked} onClose={() => choose(undefined)} />
      )}
      {isRenaming && (
        <Rename alias={adapter.alias} save={update} onClose={() => setRenaming(false)} />
      )}
    </Card>
  );
}

export function BluetoothPage() {
  const live = useLive((board) => board.listAdapters(), { on: ['bluetooth.adapter'] });
  const restriction = useRestriction('Using Bluetooth', 'operator', 'bluetooth');
  const capability = useBoard().capabilities?.features.bluetooth;
  if (capability?.reason === 'daemon_absent') {
    const reason = `Bluetooth is not available on this board. ${capability.detail ?? ''}`;
    return <Restriction reason={reason} />;
  }
  return (
    <>
      <Restriction reason={restriction} />
      <Loaded live={live}>
        {({ items }) =>
          items.length === 0 ? (
            <Notice tone="info">
              The board has no Bluetooth adapter. One that is plugged in appears here.
            </Notice>
          ) : (
            items.map((one) => (
              <AdapterCard key={one.id} adapter={one} isLocked={restriction !== null} />
            ))
          )
        }
      </Loaded>
    </>
  );
}
