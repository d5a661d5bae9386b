import { useEffect } from 'preact/hooks';
import { ConnectionError } from '../../client/index.ts';
import { explain, FieldError, useFields } from '../lib/action.ts';
import { type Identity, signInWith } from '../lib/credentials.ts';
import { Notice, type WithChildren } from '../ui/content.tsx';
import { Field, Form } from '../ui/controls.tsx';
import { Icon } from '../ui/icon.tsx';

/** The logo, with two lines of text beside it. */
export function Brand({ children }: WithChildren) {
  return (
    <div class="brand">
      <span class="logo">
        <Icon name="board" />
      </span>
      <div>{children}</div>
    </div>
  );
}

/** What is shown before the console itself. */
export function SignInLayout({ children }: WithChildren) {
  return (
    <main class="sign-in">
      <div class="card">
        <Brand>
          <h1>Board console</h1>
          <small>{location.host}</small>
        </Brand>
        {children}
      </div>
    </main>
  );
}

interface SignInProps {
  message: string | undefined;
  onSignedIn: (identity: Identity) => void;
}

export function SignIn({ message, onSignedIn }: SignInProps) {
  const [{ token }, bind] = useFields({ token: '' });
  useEffect(() => {
    document.title = 'Sign in · Board console';
  }, []);
  const submit = async (): Promise<void> => {
    if (token.trim() === '') throw new FieldError({ token: 'Paste a token or a login link.' });
    try {
      onSignedIn(await signInWith(token));
    } catch (error) {
      throw error instanceof ConnectionError ? error : new FieldError({ token: explain(error) });
    }
  };
  return (
    <SignInLayout>
      {message && (
        <div role="status">
          <Notice tone="info">{message}</Notice>
        </div>
      )}
      <p>
        To sign in, run <code>boardctl login-link</code> and scan the code or open the link that it
        prints.
      </p>
      <Form submit="Sign in" onSubmit={submit}>
        <Field label="Or paste a token" type="password" {...bind('token')} />
      </Form>
    </SignInLayout>
  );
}
