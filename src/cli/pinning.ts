import { type NodeClientOptions, readFingerprint } from '../client/node.ts';
import type { LocalContext } from './context.ts';
import { Failure } from './failure.ts';

/** Trust on first use. */
export async function trustOnFirstUse(context: LocalContext, url: URL, options: NodeClientOptions) {
  const { out, questions } = context;
  const fingerprint = await out.progress(
    `Connecting to ${url.host}`,
    readFingerprint(url.origin, options),
  );
  out.note(`${url.host} is new. Its certificate has the SHA-256`);
  out.note(`  ${fingerprint}`);
  if (questions.possible) {
    out.note('"boardctl whoami" on the board shows the true one.');
    await questions.agree('Trust it from now on?');
  } else out.note('It is pinned from now on.');
  return fingerprint;
}

/** Boards may share an address, such as that of their USB link, so any of their profiles will do. */
export async function findPinInProfiles(
  { store }: LocalContext,
  url: URL,
  options: NodeClientOptions,
) {
  const profiles = await Promise.all(
    (await store.profiles.names()).map((name) => store.profiles.read(name)),
  );
  const known = profiles.flatMap((profile) =>
    profile?.url === url.origin ? (profile.fingerprint ?? []) : [],
  );
  if (known.length === 0) return undefined;
  const presented = await readFingerprint(url.origin, options);
  if (known.includes(presented)) return presented;
  throw new Failure(
    'certificate',
    `The certificate of ${url.host} is not the one in its profile. Nothing was sent.`,
    [
      `It presents SHA-256 ${presented}`,
      'Compare with "boardctl whoami" on the board. If it is right, pass it with --fingerprint.',
    ],
  );
}
