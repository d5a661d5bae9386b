import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { ConnectionError, isProblem } from '../../client/index.ts';
import { explain } from '../lib/action.ts';
import { Connection } from '../lib/connection.ts';
import { BoardContext } from '../lib/context.ts';
import { type Identity, redeem, resume, signOut, takeCode } from '../lib/credentials.ts';
import { Waiting } from '../ui/content.tsx';
import { Shell } from './shell.tsx';
import { Door, SignIn } from './sign-in.tsx';

const RETRY_MS = 2000;
const NOTE_MS = 6000;

type Stage =
  | { name: 'starting' | 'unreachable' }
  | { name: 'outside'; message?: string }
  | { name: 'inside'; identity: Identity; message?: string };

/** Signs in with the link's code, if there is one, or with what the browser already has. */
async function enter(code: string | undefined, onAway: () => void): Promise<Stage> {
  let message: string | undefined;
  for (let unspent = code; ;) {
    try {
      if (unspent && !(await redeem(unspent))) {
        message = 'The board could not store this session, so a reboot will sign you out.';
      }
      unspent = undefined;
      const identity = await resume();
      if (!identity) return { name: 'outside', message };
      return { name: 'inside', identity, message };
    } catch (error) {
      if (error instanceof ConnectionError || !unspent) {
        onAway();
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      } else {
        const identity = await resume().catch(() => null);
        // A link that is opened a second time is no fault in the browser that used it.
        if (identity) return { name: 'inside', identity };
        const advice = isProblem(error, 'unauthenticated') ? ' Ask for a new one.' : '';
        return { name: 'outside', message: explain(error) + advice };
      }
    }
  }
}

interface SignedInProps {
  identity: Identity;
  greeting: string | undefined;
  onRefused: () => void;
  onSignOut: () => void;
}

function SignedIn({ identity, greeting, onRefused, onSignOut }: SignedInProps) {
  const connection = useMemo(() => new Connection(identity, onRefused), []);
  const [state, setState] = useState(connection.state);
  const [note, setNote] = useState(greeting ? { text: greeting } : null);
  useEffect(() => connection.start(setState), []);
  useEffect(() => {
    const timer = setTimeout(() => setNote(null), NOTE_MS);
    return () => clearTimeout(timer);
  }, [note]);
  const value = useMemo(() => {
    const notify = (text: string): void => setNote({ text });
    return { ...state, connection, board: connection.board, access: identity.access, notify };
  }, [state]);

  if (state.link === 'connecting') {
    return (
      <Door>
        <Waiting>Connecting…</Waiting>
      </Door>
    );
  }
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
  const latestTry = useRef(0);
  const start = (code: string | undefined, message?: string): void => {
    const mine = ++latestTry.current;
    const show = (next: Stage): void => {
      if (mine !== latestTry.current) return;
      setStage(next.name === 'outside' ? { ...next, message: next.message ?? message } : next);
    };
    void enter(code, () => show({ name: 'unreachable' })).then(show);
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

  if (stage.name === 'outside') {
    const onSignedIn = (identity: Identity): void => setStage({ name: 'inside', identity });
    return <SignIn message={stage.message} onSignedIn={onSignedIn} />;
  }
  if (stage.name !== 'inside') {
    const isAway = stage.name === 'unreachable';
    return (
      <Door>
        <Waiting>{isAway ? 'The board does not answer. Still trying…' : 'Connecting…'}</Waiting>
      </Door>
    );
  }
  const leave = (): void => {
    setStage({ name: 'starting' });
    signOut(stage.identity).then(
      () => setStage({ name: 'outside', message: 'You are signed out.' }),
      () => {
        const message =
          'This browser is signed out, but the board did not end the session. An admin can revoke it.';
        setStage({ name: 'outside', message });
      },
    );
  };
  return (
    <SignedIn
      key={stage.identity.token ?? ''}
      identity={stage.identity}
      greeting={stage.message}
      onRefused={() => start(undefined, 'Your sign-in has expired or was revoked.')}
      onSignOut={leave}
    />
  );
}
