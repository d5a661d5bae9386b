// Finding boards, and remembering them.
import { type Commands, localCommand } from '../command.ts';
import { discover as ask } from '../discovery.ts';
import { asFailure, Failure } from '../failure.ts';
import { parseName } from '../fleet/options.ts';
import { addressOf, linkRemote } from '../link.ts';
import { argument, flag, option, optional } from '../parameters.ts';
import { profileNames } from '../target-options.ts';
import { duration, parseAddress } from '../values.ts';

const DISCOVER_SECONDS = 3;

const savedProfile = argument('the profile', { complete: profileNames });

export const discover = localCommand(
  'Find the boards on the local networks',
  { wait: option('span', `how long to listen (${DISCOVER_SECONDS}s)`, { parse: duration }) },
  async ({ host, out, store, signal }, { wait = DISCOVER_SECONDS }) => {
    const found = await out.progress('Listening', ask(host.mdns, wait, signal));
    const profiles = new Map<string | null | undefined, string>();
    for (const name of await store.profiles.names()) {
      profiles.set((await store.profiles.read(name))?.fingerprint, name);
    }
    const items = found.map((board) => ({
      ...board,
      profile: profiles.get(board.fingerprint) ?? null,
    }));
    const none =
      'No board has answered. It needs Avahi, a remote listener, and to be on this link.';
    out.resultTable({ items }, none, {
      NAME: (one) => one.name,
      ADDRESS({ scheme, addresses, hostname, port }) {
        const [address = hostname] = addresses;
        return `${scheme === 'http' ? 'http://' : ''}${address.includes(':') ? `[${address}]` : address}:${port}`;
      },
      VERSION: (one) => one.version,
      PROFILE: (one) => one.profile,
      FINGERPRINT: (one) => one.fingerprint,
    });
  },
);

export const profileCommands: Commands = {
  list: localCommand('List the saved boards', {}, async ({ store, out }) => {
    const defaultName = (await store.choices.read('default'))?.profile;
    const items = await Promise.all(
      (await store.profiles.names()).map(async (name) => {
        const { token, ...profile } = await store.profiles.require(name);
        return { name, isDefault: name === defaultName, hasToken: token !== undefined, ...profile };
      }),
    );
    const none = 'No profiles. Save one with "boardctl profile add NAME --host ADDRESS".';
    out.resultTable({ items }, none, {
      NAME: (one) => one.name,
      DEFAULT: (one) => (one.isDefault ? 'yes' : null),
      URL: (one) => one.url,
      PROOF: (one) => (one.hasToken ? 'token' : one.certFile ? 'certificate' : null),
      TRUSTS: (one) => one.fingerprint ?? one.caFile ?? null,
    });
  }),
  add: localCommand(
    'Save the board at --host, with its pin and your token or certificate',
    {
      name: argument('what to call it', { parse: parseName }),
      default: flag('use it when no board is named'),
      noToken: flag('use the token to sign in, but do not save it'),
    },
    async (context, values) => {
      const { target, store, out, questions } = context;
      const { name } = values;
      if (target.host === undefined) throw new Failure('usage', 'Name the board with --host.');
      const url = addressOf('--host', target.host);
      const earlier = await store.profiles.read(name);
      if (earlier) await questions.agree(`Replace the profile ${name}?`);
      // What is known of the address holds until the person names another certificate.
      const known = earlier?.url === url.origin ? earlier : await store.pins.read(url.host);
      const saved = {
        url: url.origin,
        fingerprint: url.protocol === 'https:' ? known?.fingerprint : undefined,
      };
      try {
        const { board, remote } = await linkRemote(context, url, { forProfile: true, saved });
        const { role } = await board.getAccess();
        const token = values.noToken ? undefined : remote.profile.token;
        await store.profiles.write(name, { ...remote.profile, token });
        if (values.default) await store.choices.write('default', { profile: name });
        out.resultText(
          { name, url: url.origin, fingerprint: remote.fingerprint },
          `Saved ${name}, where you are ${role}. Try: boardctl -P ${name} status`,
        );
      } catch (error) {
        throw asFailure(error, url.host);
      }
    },
  ),
  use: localCommand(
    'Choose the board to use when none is named',
    { name: optional({ ...savedProfile, help: 'the profile; without one, the local socket' }) },
    async ({ store, out }, { name }) => {
      if (name === undefined) await store.choices.remove('default');
      else {
        await store.profiles.require(name);
        await store.choices.write('default', { profile: name });
      }
      out.resultText({ name: name ?? null }, `boardctl now uses ${name ?? 'the local socket'}.`);
    },
  ),
  'remove|delete': localCommand(
    'Delete a profile; its token stays valid',
    { name: savedProfile },
    async ({ store, out, questions }, { name }) => {
      // A damaged one can be removed too.
      if (!(await store.profiles.has(name))) await store.profiles.require(name);
      await questions.agree(`Delete the profile ${name}, with its pin and its copy of the token?`);
      if ((await store.choices.read('default'))?.profile === name)
        await store.choices.remove('default');
      await store.profiles.remove(name);
      out.resultText(null, `Removed ${name}.`);
    },
  ),
};

export const pinCommands: Commands = {
  list: localCommand('List the certificates that --host has pinned', {}, async ({ store, out }) => {
    const items = await Promise.all(
      (await store.pins.names()).map(async (host) => ({ host, ...(await store.pins.read(host)) })),
    );
    out.resultTable({ items }, 'No pins.', {
      HOST: (one) => one.host,
      FINGERPRINT: (one) => one.fingerprint ?? null,
    });
  }),
  forget: localCommand(
    'Forget a pin, so that the next certificate there is accepted',
    {
      address: argument('as given to --host', {
        parse: (address) => parseAddress(address).host,
        complete: ({ store }) => store.pins.names(),
      }),
    },
    async ({ store, out }, { address }) => {
      if (!(await store.pins.has(address)))
        throw new Failure('not_found', `${address} has no pin.`);
      await store.pins.remove(address);
      out.resultText(null, `Forgot the certificate of ${address}.`);
    },
  ),
};
