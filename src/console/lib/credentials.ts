import { type Client, createClient, isProblem, type Schemas } from '../../client/index.ts';
import { clearSignInStorage, stored } from './storage.ts';

const SIGN_IN_TIMEOUT_MS = 30_000;
const CODE = /[#?&]login=([\w-]+)/;

const sessionToken = stored('session', 'browser');
// It may last for years, so it goes when the tab does.
const pastedToken = stored('token', 'tab');

export interface Identity {
  token: string | undefined;
  access: Schemas['Access'];
}

export function clientFor(token: string | undefined, signal?: AbortSignal): Client {
  // A page that came over plain HTTP is on a board whose integrator has agreed to that.
  return createClient({ url: location.origin, token, signal, allowInsecureHttp: true });
}

async function identify(token: string | undefined): Promise<Identity> {
  return { token, access: await clientFor(token).getAccess({}, { timeoutMs: SIGN_IN_TIMEOUT_MS }) };
}

/** Takes a login link's code out of the address bar and the history. */
export function takeCode(): string | undefined {
  const code = CODE.exec(location.hash)?.[1];
  if (code) history.replaceState(null, '', location.pathname + location.hash.replace(CODE, ''));
  return code;
}

/** Returns whether the session will outlast a reboot. */
export async function redeem(code: string): Promise<boolean> {
  const session = await clientFor(code).openSession({}, { timeoutMs: SIGN_IN_TIMEOUT_MS });
  sessionToken.set(session.token);
  pastedToken.set(null);
  return session.survivesReboot;
}

/** Takes a token or a whole login link, with what copying tends to add. */
export function readSignIn(text: string): { code: string } | { token: string } {
  const code = CODE.exec(text)?.[1];
  if (code) return { code };
  const trimmed = text.replace(/[\u200B\uFEFF]/g, '').trim();
  return {
    token: trimmed.replace(/^["']?(authorization:\s*)?bearer\s+/i, '').replace(/^["']|["']$/g, ''),
  };
}

export async function signInWith(text: string): Promise<Identity> {
  const read = readSignIn(text);
  if ('code' in read)
    return redeem(read.code).then(() => identify(sessionToken.get() ?? undefined));
  const { token } = read;
  const identity = await identify(token);
  pastedToken.set(token);
  return identity;
}

/** Tries what is stored, then nothing at all, which loopback_role or a certificate may let in. */
export async function resume(): Promise<Identity | null> {
  for (const storage of [pastedToken, sessionToken, null]) {
    const token = storage?.get();
    if (token === null) continue;
    try {
      return await identify(token);
    } catch (error) {
      if (!isProblem(error, 'unauthenticated', 'too_many_requests')) throw error;
      // Another tab may have signed in meanwhile.
      if (storage?.get() === token) storage?.set(null);
    }
  }
  return null;
}

/** This browser forgets the credential even if the board cannot be told. */
export async function signOut({ token, access }: Identity): Promise<void> {
  const tokens = new Set([sessionToken.get(), access.via === 'session' ? token : null]);
  pastedToken.set(null);
  sessionToken.set(null);
  clearSignInStorage();
  for (const one of tokens) {
    if (!one) continue;
    await clientFor(one)
      .closeSession({}, { timeoutMs: 10_000 })
      .catch((error: unknown) => {
        if (!isProblem(error, 'unauthenticated')) throw error;
      });
  }
}
