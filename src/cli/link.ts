import { resolve } from 'node:path';
import { isExposed } from '../client/exchange.ts';
import { connect, isProblem, type NodeClientOptions, readFingerprint } from '../client/node.ts';
import { messageOf } from '../common/errors.ts';
import type { Link, LocalContext, Remote } from './context.ts';
import { Failure } from './failure.ts';
import { findPinInProfiles, trustOnFirstUse } from './pinning.ts';
import type { CertificateFiles, Profile } from './store.ts';
import { parseAddress } from './values.ts';

const RETRY_BUSY_MS = 30_000;

export function addressOf(option: string, value: string, like?: URL): URL {
  try {
    return parseAddress(value, like);
  } catch (error) {
    throw new Failure('usage', `${option}: ${messageOf(error)}`);
  }
}

function assertPrivate(url: URL, { allowInsecureHttp }: Profile): void {
  if (allowInsecureHttp || !isExposed(url)) return;
  throw new Failure('usage', `Plain HTTP to ${url.host} would show the token to the network.`, [
    'Use HTTPS, or add --allow-insecure-http.',
  ]);
}

/** The options override what is saved. A saved key is for the saved certificate only. */
export function certificateFiles({ target }: LocalContext, saved: CertificateFiles) {
  const fullPath = (path: string | undefined) => path && resolve(path);
  return {
    caFile: fullPath(target.ca) ?? saved.caFile,
    certFile: fullPath(target.cert) ?? saved.certFile,
    keyFile: fullPath(target.key) ?? (target.cert ? undefined : saved.keyFile),
  };
}

export async function readCertificates({ questions, host }: LocalContext, files: CertificateFiles) {
  const read = async (option: string, path: string | undefined, kind: string) => {
    const pem = path === undefined ? path : await questions.readFile(option, path);
    if (pem === undefined || pem.includes(`${kind}-----`)) return pem;
    throw new Failure('usage', `The file of ${option} holds no ${kind.toLowerCase()} in PEM form.`);
  };
  const { caFile, certFile, keyFile } = files;
  const ca = await read('--ca', caFile, 'CERTIFICATE');
  const cert = await read('--cert', certFile, 'CERTIFICATE');
  const key = await read(keyFile ? '--key' : '--cert', keyFile ?? certFile, 'PRIVATE KEY');
  if (key && !cert) throw new Failure('usage', '--key goes with --cert.');
  let passphrase = host.env.BOARDCTL_KEY_PASSPHRASE;
  if (key?.includes('ENCRYPTED') && !passphrase) {
    const missing = 'The key is encrypted. Set BOARDCTL_KEY_PASSPHRASE.';
    if (!questions.possible) throw new Failure('usage', missing);
    passphrase = (await questions.ask('Passphrase of the key:', { hidden: true })) ?? '';
  }
  return { ca, cert, key, passphrase };
}

async function findToken(context: LocalContext, saved: Profile): Promise<string | undefined> {
  const { target, questions, host } = context;
  if (target.tokenFile !== undefined) {
    return (await questions.readSecret('--token-file', target.tokenFile)).trim();
  }
  // A profile's own proof comes first: the environment's may be for another board.
  if (saved.token ?? saved.certFile ?? target.cert) return target.cert ? undefined : saved.token;
  const token = host.env.BOARDCTL_TOKEN?.trim();
  return token === '' ? undefined : token;
}

async function askForToken({ questions }: LocalContext, url: URL, options: NodeClientOptions) {
  // Over plain HTTP, the board's loopback_role may do without one.
  const isWanted =
    url.protocol === 'https:' ||
    (await connect(options)
      .getAccess()
      .then(
        () => false,
        (error: unknown) => isProblem(error, 'unauthenticated'),
      ));
  if (!isWanted) return undefined;
  return (await questions.ask(`Token for ${url.host}:`, { hidden: true }))?.trim();
}

export interface LinkOptions {
  /** Sends no token, and asks for none. */
  anonymous?: boolean;
  /** Fails where it would have to pin a certificate. */
  knownOnly?: boolean;
  /** The pin is for a new profile, whatever was seen at the address before. */
  forProfile?: boolean;
}

export async function linkRemote(
  context: LocalContext,
  url: URL,
  { name, saved = { url: url.origin }, ...how }: LinkOptions & { name?: string; saved?: Profile },
): Promise<Link & { remote: Remote }> {
  const { target, store, host, out } = context;
  const profile: Profile = {
    url: url.origin,
    fingerprint: target.fingerprint ?? (target.ca ? undefined : saved.fingerprint),
    ...certificateFiles(context, saved),
    allowInsecureHttp: target.allowInsecureHttp || saved.allowInsecureHttp,
    token: how.anonymous ? undefined : await findToken(context, saved),
  };
  const isSecure = url.protocol === 'https:';
  if (!isSecure && (profile.fingerprint ?? profile.caFile ?? profile.certFile)) {
    throw new Failure(
      'usage',
      'A pin or a certificate needs HTTPS, and this address is plain HTTP.',
    );
  }
  if (!how.anonymous) assertPrivate(url, profile);
  let peerAddress: string | undefined;
  const options: NodeClientOptions = {
    ...(await readCertificates(context, profile)),
    ...commonOptions(context),
    url: url.origin,
    allowInsecureHttp: profile.allowInsecureHttp,
    dial(endpoint) {
      const socket = host.dial(endpoint);
      return socket.once('connect', () => (peerAddress = socket.remoteAddress));
    },
  };

  const usesPins = isSecure && name === undefined && !how.forProfile && !profile.caFile;
  const pinned = usesPins ? (await store.pins.read(url.host))?.fingerprint : undefined;
  let fingerprint = profile.fingerprint ?? pinned;
  if (usesPins) fingerprint ??= await findPinInProfiles(context, url, options);
  if (isSecure && !fingerprint) {
    if (options.ca) fingerprint = await readFingerprint(url.origin, options);
    else if (how.knownOnly) throw new Failure('certificate');
    else fingerprint = profile.fingerprint = await trustOnFirstUse(context, url, options);
    if (usesPins) await store.pins.write(url.host, { fingerprint });
    else if (name && !options.ca) await store.profiles.write(name, { ...saved, fingerprint });
  } else if (usesPins && profile.fingerprint && !pinned && !how.knownOnly) {
    await readFingerprint(url.origin, { ...options, fingerprint });
    await store.pins.write(url.host, { fingerprint: profile.fingerprint });
  }
  options.fingerprint = fingerprint;
  if (!profile.token && !options.cert && !how.anonymous && context.questions.possible) {
    profile.token = await askForToken(context, url, options);
  }
  options.token = profile.token;

  const remote: Remote = {
    url,
    profile,
    fingerprint: fingerprint ?? null,
    peerAddress: () => peerAddress,
    at(other) {
      assertPrivate(other, profile);
      return connect({ ...options, url: other.origin, dial: host.dial });
    },
    async moved(other) {
      if (name !== undefined && profile.caFile && !profile.fingerprint) {
        out.note(`The profile ${name} keeps ${url.host}, which the certificate names.`);
      } else if (name !== undefined) {
        const current = await store.profiles.require(name);
        await store.profiles.write(name, { ...current, url: other.origin });
        out.note(`The profile ${name} now leads to ${other.host}.`);
      } else if (usesPins && fingerprint && !(await store.pins.read(other.host))) {
        await store.pins.write(other.host, { fingerprint });
      }
    },
  };
  return { board: connect(options), address: url.host, remote };
}

export function commonOptions({ target, signal }: LocalContext) {
  return {
    signal,
    retryBusyMs: RETRY_BUSY_MS,
    timeoutMs: target.timeout ? Math.min(target.timeout, 86_400) * 1000 : undefined,
  };
}

/** Options come first, then the environment, then the default profile, then the socket. */
export async function chooseTarget({ target, host, store }: LocalContext) {
  const fromEnvironment = (name: string) => (host.env[name] === '' ? undefined : host.env[name]);
  const chosen =
    (target.host ?? target.profile ?? target.socket) === undefined
      ? {
          host: fromEnvironment('BOARDCTL_HOST'),
          profile: fromEnvironment('BOARDCTL_PROFILE'),
          socket: fromEnvironment('BOARDCTL_SOCKET'),
        }
      : target;
  if (chosen.socket !== undefined && (chosen.host ?? chosen.profile) !== undefined) {
    throw new Failure('usage', 'Name a socket or a remote board, not both.');
  }
  const isOpen = (chosen.host ?? chosen.profile ?? chosen.socket) === undefined;
  const name = isOpen ? (await store.choices.read('default'))?.profile : chosen.profile;
  const saved = name === undefined ? undefined : await store.profiles.require(name);
  const savedUrl = saved && new URL(saved.url);
  const url = chosen.host === undefined ? savedUrl : addressOf('--host', chosen.host, savedUrl);
  const socketPath = chosen.socket ?? host.socketPath;
  return { url, name, saved, address: url?.host ?? resolve(socketPath) };
}

export async function openLink(
  context: LocalContext,
  { url, address, ...profile }: Awaited<ReturnType<typeof chooseTarget>>,
  how: LinkOptions,
): Promise<Link> {
  if (url) return linkRemote(context, url, { ...profile, ...how });
  const { tokenFile, fingerprint, ca, cert } = context.target;
  if ((tokenFile ?? fingerprint ?? ca ?? cert) !== undefined) {
    throw new Failure('usage', 'Tokens and certificates are for a remote board. Add --host.');
  }
  const board = connect({
    ...commonOptions(context),
    socketPath: address,
    dial: context.host.dial,
  });
  return { board, address, remote: null };
}
