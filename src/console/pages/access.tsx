import { useState } from 'preact/hooks';
import type { Result } from '../../client/index.ts';
import { useFields } from '../lib/action.ts';
import { type Role, roles, useBoard, useRestriction } from '../lib/context.ts';
import { useFeatures } from '../lib/feature.tsx';
import { formatSpan, formatTime } from '../lib/format.ts';
import { useLive } from '../lib/live.ts';
import { isBrowserOnBoard } from '../lib/router.ts';
import { Actions, Badge, Card, Facts, List, Notice, Restriction, Row } from '../ui/content.tsx';
import { Button, Field } from '../ui/controls.tsx';
import { Dialog, FormDialog } from '../ui/dialog.tsx';
import { QrCode, Secret } from '../ui/secret.tsx';

// Viewers hear every event, so none tells of tokens or sessions.
const READ_EVERY_MS = 5000;

const lifetimes = [1, 30, 365].map(
  (days) => [`${days * 86_400}`, `After ${days} day${days > 1 ? 's' : ''}`] as const,
);

function useRoleOptions(): [Role, string][] {
  const scopes = useFeatures().flatMap(({ operatorScope }) => operatorScope ?? []);
  return [
    ['viewer', 'Viewer: reads state'],
    ['operator', `Operator: also ${scopes.join(', ')}`],
    ['admin', 'Admin: everything'],
  ];
}

function NewLink({ onClose }: { onClose: () => void }) {
  const { board, access } = useBoard();
  const roleOptions = useRoleOptions().slice(0, roles.indexOf(access.role) + 1);
  const [values, bind] = useFields({ name: '', role: access.role });
  const [link, setLink] = useState<Result<'createLoginLink'>>();
  const create = async (): Promise<void> => {
    const name = values.name.trim() || undefined;
    setLink(await board.createLoginLink({ name, role: values.role as Role }));
  };
  const dialog = { title: 'Sign in another device', onClose };
  if (link) {
    const url =
      (isBrowserOnBoard() ? link.urls[0] : null) ?? `${location.origin}/#login=${link.code}`;
    return (
      <Dialog {...dialog}>
        <QrCode text={url} />
        <Secret text={url} />
        <p>
          It signs one browser in as {link.name} ({link.role}), within{' '}
          {formatSpan(link.expiresInSeconds)}.
        </p>
      </Dialog>
    );
  }
  return (
    <FormDialog {...dialog} submit="Make the link" onSubmit={create} staysOpen>
      {access.role === 'admin' && (
        <Field label="Name" hint="Who it is for; by default you" {...bind('name')} />
      )}
      <Field label="Role" options={roleOptions} {...bind('role')} />
    </FormDialog>
  );
}

function NewToken({ onClose }: { onClose: () => void }) {
  const { board } = useBoard();
  const roleOptions = useRoleOptions();
  const [values, bind] = useFields({
    name: '',
    role: 'viewer',
    expiresInSeconds: `${30 * 86_400}`,
  });
  const [secret, setSecret] = useState<string>();
  const create = async (): Promise<void> => {
    const { name, role } = values;
    const expiresInSeconds = Number(values.expiresInSeconds) || null;
    const { token } = await board.createToken({ name, role: role as Role, expiresInSeconds });
    setSecret(token);
  };
  if (secret) {
    return (
      <Dialog title="New token" onClose={onClose}>
        <Notice tone="warning">Copy it now. It is not shown again.</Notice>
        <Secret text={secret} />
      </Dialog>
    );
  }
  return (
    <FormDialog title="New token" submit="Create" onSubmit={create} onClose={onClose} staysOpen>
      <Field label="Name" hint="Whose it is; the audit shows this" {...bind('name')} />
      <Field label="Role" options={roleOptions} {...bind('role')} />
      <Field
        label="Expires"
        options={[...lifetimes, ['', 'Never']]}
        {...bind('expiresInSeconds')}
      />
    </FormDialog>
  );
}

function Revoke({ what, revoke }: { what: string; revoke: () => Promise<void> }) {
  const [isAsking, setAsking] = useState(false);
  return (
    <>
      <Button label={`Revoke ${what}`} onClick={() => setAsking(true)}>
        Revoke
      </Button>
      {isAsking && (
        <FormDialog
          title={`Revoke ${what}?`}
          submit="Revoke"
          danger
          onSubmit={revoke}
          onClose={() => setAsking(false)}
        >
          <p>
            Whoever uses it is shut out at once, and so is anyone who came in by its login links.
          </p>
        </FormDialog>
      )}
    </>
  );
}

function NotStored({ items }: { items: { revocationNotStored: boolean }[] | undefined }) {
  if (!items?.some((one) => one.revocationNotStored)) return null;
  return (
    <Notice tone="warning">
      The board could not store a revocation, so it holds only until the agent restarts. Revoke it
      again once the board can write to its disk.
    </Notice>
  );
}

function Credentials() {
  const { board } = useBoard();
  const tokens = useLive((client) => client.listTokens(), { everyMs: READ_EVERY_MS });
  const sessions = useLive((client) => client.listSessions(), { everyMs: READ_EVERY_MS });
  const [isCreating, setCreating] = useState(false);
  const reload = (): void => {
    tokens.reload();
    sessions.reload();
  };
  const close = (): void => {
    setCreating(false);
    reload();
  };
  return (
    <>
      <Card title="API tokens" aside={<Button onClick={() => setCreating(true)}>New token</Button>}>
        <NotStored items={tokens.data?.items} />
        <List items={tokens.data?.items} error={tokens.error} empty="There are no tokens.">
          {({ name, role, expiresAt, expired, provisioned, revocationNotStored }) => (
            <Row
              key={name}
              title={name}
              detail={`${role} · ${expiresAt ? `until ${formatTime(expiresAt)}` : 'no expiry'}`}
            >
              {revocationNotStored && <Badge tone="bad">Revocation not stored</Badge>}
              {expired && <Badge tone="bad">Expired</Badge>}
              {provisioned ? (
                <Badge>In the settings</Badge>
              ) : (
                <Revoke
                  what={`the token ${name}`}
                  revoke={() => board.revokeToken({ name }).then(reload)}
                />
              )}
            </Row>
          )}
        </List>
        {isCreating && <NewToken onClose={close} />}
      </Card>
      <Card title="Sessions from login links">
        <NotStored items={sessions.data?.items} />
        <List
          items={sessions.data?.items}
          error={sessions.error}
          empty="Nobody is signed in through a link."
        >
          {({ id, name, role, from, expiresAt, current, revocationNotStored }) => (
            <Row
              key={id}
              title={name}
              detail={`${role} · from ${from ?? 'the socket'} · until ${formatTime(expiresAt)}`}
            >
              {revocationNotStored && <Badge tone="bad">Revocation not stored</Badge>}
              {current ? (
                <Badge tone="info">This browser</Badge>
              ) : (
                <Revoke
                  what={`the session of ${name}`}
                  revoke={() => board.revokeSession({ id }).then(reload)}
                />
              )}
            </Row>
          )}
        </List>
      </Card>
    </>
  );
}

const signInMethods: Record<string, string> = {
  session: 'A login link',
  token: 'A token',
  certificate: 'A client certificate',
  loopback: 'Being on the board itself',
};

export function AccessPage() {
  const { access } = useBoard();
  const [isLinking, setLinking] = useState(false);
  const linkRestriction = useRestriction('Making a login link', 'operator');
  const tokenRestriction = useRestriction('Managing tokens and sessions', 'admin');
  return (
    <>
      <Card title="You">
        <Facts
          of={{
            Name: `${access.name} (${access.role})`,
            'Signed in by': signInMethods[access.via] ?? access.via,
            Until: access.expiresAt && formatTime(access.expiresAt),
            "Board's certificate": access.https?.fingerprintSha256,
          }}
        />
        <Restriction reason={linkRestriction} />
        <Actions>
          <Button
            kind="primary"
            disabled={linkRestriction !== null}
            onClick={() => setLinking(true)}
          >
            Sign in another device
          </Button>
        </Actions>
        {isLinking && <NewLink onClose={() => setLinking(false)} />}
      </Card>
      {tokenRestriction ? <Restriction reason={tokenRestriction} /> : <Credentials />}
    </>
  );
}
