import { useEffect, useState } from 'preact/hooks';
import type { Schemas } from '../../../client/index.ts';
import type { Change } from '../../../common/features/network/change.ts';
import { FieldError, useAction, useFields } from '../../lib/action.ts';
import { useBoard } from '../../lib/context.ts';
import { Loading, Notice } from '../../ui/content.tsx';
import { Field } from '../../ui/controls.tsx';
import { FormDialog } from '../../ui/dialog.tsx';
import { type Interface, isOwnConnection } from './interfaces.ts';
import { showChange, WindowField } from './settings-dialog.tsx';
import { useTrial } from './trial.tsx';

interface JoinProps {
  link: Interface;
  /** Null for a hidden network, whose name is typed. */
  network: Schemas['WifiAccessPoint'] | null;
  onClose: () => void;
}

function failureOf({ reason, reasonCode }: Change): Error {
  const cause = reason ?? 'The board could not join.';
  if (reasonCode === 'wrong_passphrase') return new FieldError({ passphrase: cause });
  return reasonCode === 'network_not_found' ? new FieldError({ ssid: cause }) : new Error(cause);
}

/** It stays open while the board tries, since a wrong passphrase shows only then. */
export function JoinDialog({ link, network, onClose }: JoinProps) {
  const { board, link: connection } = useBoard();
  const { begin, latest, dismiss, joinDraft } = useTrial();
  const ssidHex = network?.ssidHex ?? null;
  // A join that failed while this page was cut off comes back as it was typed.
  const failedId = latest?.change.state === 'failed' ? latest.change.id : null;
  const draft = joinDraft.current;
  const retry = draft?.changeId === failedId && draft.ssidHex === ssidHex ? draft : null;
  const action = useAction();
  const [values, bind] = useFields(
    retry?.values ?? { ssid: '', passphrase: '', confirmWithinSeconds: '' },
  );
  const [changeId, setChangeId] = useState(retry?.changeId);
  const [failure, setFailure] = useState<Error>();
  const change = latest?.change.id === changeId ? latest?.change : undefined;
  const isJoining = change?.state === 'applying';

  useEffect(() => {
    if (change?.state === 'failed') {
      setFailure(failureOf(change));
      dismiss();
    } else if (change && (!isJoining || connection !== 'online')) showChange(change);
  }, [change?.id, change?.state, connection]);

  const join = async (): Promise<void> => {
    if (isJoining) return;
    setFailure(undefined);
    const isSecured = network !== null && network.security !== 'open';
    if (isSecured && values.passphrase === '') throw new FieldError({ passphrase: 'is required' });
    const request = {
      name: link.name,
      ...(network ? { ssidHex: network.ssidHex } : { ssid: values.ssid, hidden: true }),
      passphrase: values.passphrase || undefined,
      confirmWithinSeconds: Number(values.confirmWithinSeconds) || undefined,
    };
    const { id } = await begin(link, () => board.joinWifiNetwork(request));
    joinDraft.current = { changeId: id, ssidHex, values };
    setChangeId(id);
  };
  return (
    <FormDialog
      title={network ? `Join ${network.ssid}` : 'Join a hidden network'}
      onClose={onClose}
      staysOpen
      action={{ ...action, busy: action.busy || isJoining, error: action.error ?? failure }}
      submit="Join as a trial"
      onSubmit={join}
      cancel={{ label: isJoining ? 'Close' : 'Cancel', onClick: onClose }}
    >
      {!network && <Field label="Network name" {...bind('ssid')} />}
      {network?.security !== 'open' && (
        <Field
          label="Passphrase"
          type="password"
          hint={network ? undefined : 'Leave it empty for an open network.'}
          {...bind('passphrase')}
        />
      )}
      <WindowField {...bind('confirmWithinSeconds')} />
      {isOwnConnection(link) && (
        <Notice tone="warning">
          You are connected through {link.name}, so this page may lose the board. It will show you
          how to follow.
        </Notice>
      )}
      {isJoining && <Loading>The board is joining…</Loading>}
    </FormDialog>
  );
}
