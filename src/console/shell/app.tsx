import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { ConnectionError, isProblem } from '../../client/index.ts';
import { explain } from '../lib/action.ts';
import { Connection } from '../lib/connection.ts';
import { BoardContext } from '../lib/context.ts';
import { type Identity, redeem, resume, signOut, takeCode } from '../lib/credentials.ts';
import { Loading } from '../ui/content.tsx';
import { Shell } from './shell.tsx';
import { SignIn, SignInLayout } from './sign-in.tsx';

const RETRY_MS = 2000;
const NOTE_MS = 6000;

type Stage =
  | { name: 'starting' | 'unreachable' }
  | { name: 'signed-out'; message?: string }
  | { name: 'signed-in'; identity: Identity; message?: string };

/** Signs in with the link's code, if there is one, or with what the browser already has. */
async function signInAtStart(code: string | undefined, onUnreachable: () => void): Promise<Stage> {
  let message: string | undefined;
  for (let unusedCode = code; ;) {
    try {
      if (unusedCode && !(await redeem(unusedCode))) {
        message = 'The board could not store this session, so a reboot will sign you out.';
      }
      unusedCode = undefined;
      const identity = await resume();
      if (!identity) return { name: 'signed-out', message };
      return { name: 'signed-in', identity, message };
    } catch (error) {
      if (error instanceof ConnectionError || !unusedCode) {
        onUnreachable();
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      } else {
        const identity = await resume().catch(() => null);
        // A link that is opened a second time is no fault in the browser that used it.
        if (identity) return { name: 'signed-in', identity };
        const advice = isProblem(error, 'unauthenticated') ? ' Ask for a new one.' : '';
        return { name: 'signed-out', message: explain(error) + advice };
      }
    }
  }
}

function Connecting({ isUnreachable }: { isUnreachable?: boolean }) {
  const text = isUnreachable ? 'The board does not answer. Still trying…' : 'Connecting…';
  return (
    <SignInLayout>
      <Loading>{text}</Loading>
    </SignInLayout>
  );
}

interface SignedInProps {
  identity: Identity;
  firstMessage: string | undefined;
  onRefused: () => void;
  onSignOut: () => void;
}

function SignedIn({ identity, firstMessage, onRefused, onSignOut }: SignedInProps) {
  const connection = useMemo(() => new Connection(identity, onRefused), []);
  const [state, setState] = useState(connection.state);
  const [note, setNote] = useState(firstMessage ? { text: firstMessage } : null);
  useEffect(() => connection.start(setState), []);
  useEffect(() => {
    const timer = setTimeout(() => setNote(null), NOTE_MS);
    return () => clearTimeout(timer);
  }, [note]);
  const value = useMemo(() => {
    const notify = (text: string): void => setNote({ text });
    return { ...state, connection, board: connection.board, access: identity.access, notify };
  }, [state]);

  if (state.link === 'connecting') return <Connecting />;
  return (
    <BoardContext.Provider value={value}>
      <Shell onSignOut={onSignOut} />
      <div class="toasts" role="status">
        {note && <p>{note.text}</p>}
      </div>
    </BoardContext.Provider>
  );
}

export function App() {
  const [stage, setStage] = useState<Stage>({ name: 'starting' });
  const latestAttempt = useRef(0);
  const start = (code: string | undefined, message?: string): void => {
    const attempt = ++latestAttempt.current;
    const show = (next: Stage): void => {
      if (attempt !== latestAttempt.current) return;
      setStage(next.name === 'signed-out' ? { ...next, message: next.message ?? message } : next);
    };
    void signInAtStart(code, () => show({ name: 'unreachable' })).then(show);
  };
  useEffect(() => {
    start(takeCode());
    const followLink = (): void => {
      const code = takeCode();
      if (code) start(code);
    };
    addEventListener('hashchange', followLink);
    return () => removeEventListener('hashchange', followLink);
  }, []);

  if (stage.name === 'signed-out') {
    const onSignedIn = (identity: Identity): void => setStage({ name: 'signed-in', identity });
    return <SignIn message={stage.message} onSignedIn={onSignedIn} />;
  }
  if (stage.name !== 'signed-in')
    return <Connecting isUnreachable={stage.name === 'unreachable'} />;
  const leave = (): void => {
    setStage({ name: 'starting' });
    signOut(stage.identity).then(
      () => setStage({ name: 'signed-out', message: 'You are signed out.' }),
      () => {
        const message =
          'This browser is signed out, but the board did not end the session. An admin can revoke it.';
        setStage({ name: 'signed-out', message });
      },
    );
  };
  return (
    <SignedIn
      key={stage.identity.token ?? ''}
      identity={stage.identity}
      firstMessage={stage.message}
      onRefused={() => start(undefined, 'Your sign-in has expired or was revoked.')}
      onSignOut={leave}
    />
  );
}
