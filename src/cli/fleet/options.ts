import { X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { suggestion } from '../../common/text.ts';
import type { Credentials } from '../../common/mqtt/mqtt.ts';
import {
  type BrokerAddress,
  brokerUrl,
  commonNameOf,
  DEFAULT_PREFIX,
  NAME,
  NAME_RULE,
  parseBroker,
  parsePrefix,
} from '../../common/mqtt/names.ts';
import { messageOf } from '../../common/errors.ts';
import { flag, type LocalContext, many, option, type Values } from '../command.ts';
import { Failure } from '../failure.ts';
import { readCertificates } from '../link.ts';
import type { SavedFleet, Store } from '../store.ts';
import { count, type Parse, splitList } from '../values.ts';

export const USUAL_PARALLEL = 32;
const MAX_PARALLEL = 256;

/** For a parser whose causes are worded for the agent's settings. */
function inSentences<Value>(parse: Parse<Value>): Parse<Value> {
  return (word) => {
    try {
      return parse(word);
    } catch (error) {
      throw new Error(`It ${messageOf(error)}.`, { cause: error });
    }
  };
}

export function parseName(word: string): string {
  if (NAME.test(word.trim())) return word.trim();
  throw new Error(`It ${NAME_RULE}.`);
}

/** An empty one is refused: a script's unset variable must not widen the selection. */
export function parsePatterns(word: string): string[] {
  const patterns = splitList([word]);
  if (patterns.length > 0 && patterns.every((one) => /^[\w.@*?-]{1,64}$/.test(one)))
    return patterns;
  throw new Error('It must be names, with * and ? as wildcards.');
}

export function upTo(most: number): Parse<number> {
  return (word) => {
    if (count(word) >= 1 && count(word) <= most) return count(word);
    throw new Error(`It must be from 1 to ${most}.`);
  };
}

export const fleetNames = ({ store }: LocalContext): Promise<string[]> => store.fleets.names();

export const fleetOptions = {
  board: many(
    option('pattern', "boards of a fleet, by name or pattern; '*' is all", {
      short: 'B',
      parse: parsePatterns,
    }),
  ),
  tag: many(option('tag', 'boards of a fleet that have all these tags', { parse: parsePatterns })),
  online: flag('leave boards that are offline out of the selection'),
  parallel: option('count', `how many boards at a time (${USUAL_PARALLEL})`, {
    parse: upTo(MAX_PARALLEL),
  }),
  maxFailures: option('count', 'begin on no further board after so many failures', {
    parse: upTo(1_000_000),
  }),
  fleet: option('name', 'a saved fleet, if there are several', {
    short: 'F',
    complete: fleetNames,
  }),
  // Not parsed here, since the parser's complaint would quote a password in it.
  broker: option('address', "a fleet's MQTT broker, as host:port"),
  username: option('name', 'your name at the broker, with a password', { parse: parseName }),
  passwordFile: option('file', 'read that password from a file; - is standard input'),
  topicPrefix: option('levels', `the fleet's topic prefix (${DEFAULT_PREFIX})`, {
    parse: inSentences(parsePrefix),
  }),
};
export type FleetOptions = Values<typeof fleetOptions>;

/** Whether the options lead through a broker. */
export function namesFleet({ board, tag, online, ...others }: FleetOptions): boolean {
  const { fleet, broker, username, passwordFile, topicPrefix, parallel, maxFailures } = others;
  const given =
    fleet ?? broker ?? username ?? passwordFile ?? topicPrefix ?? parallel ?? maxFailures;
  return board.length > 0 || tag.length > 0 || online || given !== undefined;
}

export async function readFleet(store: Store, name: string): Promise<SavedFleet> {
  const fleet = await store.fleets.read(name);
  if (fleet) return fleet;
  const hint = suggestion(name, await store.fleets.names());
  throw new Failure('not_found', `There is no saved fleet "${name}"${hint}.`);
}

/** With --broker alone, nothing saved applies: a password is for its own broker. */
async function chooseSaved({ target, host, store }: LocalContext): Promise<Partial<SavedFleet>> {
  if (target.fleet !== undefined) return readFleet(store, target.fleet);
  if (target.broker !== undefined) return {};
  if (host.env.BOARDCTL_FLEET) return readFleet(store, host.env.BOARDCTL_FLEET);
  const [only, ...others] = await store.fleets.names();
  if (only !== undefined && others.length === 0) return readFleet(store, only);
  throw only === undefined
    ? new Failure('usage', 'Name the broker with --broker, or save it with "boardctl fleet add".')
    : new Failure('usage', `Choose ${[only, ...others].join(' or ')} with --fleet.`);
}

async function findPassword(context: LocalContext, name: string, saved: string | undefined) {
  const { target, questions, host } = context;
  if (target.passwordFile !== undefined) {
    return questions.readSecret('--password-file', target.passwordFile);
  }
  const [known] = [saved, host.env.BOARDCTL_BROKER_PASSWORD].filter(Boolean);
  const password = known ?? (await questions.askSecret(`Password of ${name} at the broker:`));
  if (password !== undefined) return password;
  throw new Failure('usage', 'Give the password with --password-file or BOARDCTL_BROKER_PASSWORD.');
}

function holderOf(certificate: string | undefined): string | undefined {
  try {
    return certificate && commonNameOf(new X509Certificate(certificate).subject);
  } catch {
    throw new Failure('usage', 'The certificate in the file of --cert is damaged.');
  }
}

export interface BrokerAccess {
  broker: BrokerAddress;
  credentials: Credentials;
  /** The name that the broker's ACL and the boards know us by. */
  caller: string;
  /** What it takes to get here again. */
  fleet: SavedFleet;
}

export async function findBroker(context: LocalContext): Promise<BrokerAccess> {
  const { target } = context;
  const { host, profile, socket, tokenFile, fingerprint } = target;
  if ((host ?? profile ?? socket ?? tokenFile ?? fingerprint) !== undefined) {
    const others = '--host, --profile, --socket, --token-file and --fingerprint';
    throw new Failure('usage', `${others} do not go with a fleet.`);
  }
  const saved = await chooseSaved(context);
  let broker: BrokerAddress;
  try {
    broker = parseBroker(target.broker ?? saved.broker ?? '');
  } catch (error) {
    throw new Failure('usage', `--broker ${messageOf(error)}.`);
  }
  const fullPath = (path: string | undefined) => path && resolve(path);
  const files = {
    caFile: fullPath(target.ca) ?? saved.caFile,
    certFile: fullPath(target.cert) ?? saved.certFile,
    keyFile: fullPath(target.key) ?? (target.cert ? undefined : saved.keyFile),
  };
  const certificates = await readCertificates(context, files);
  const username = target.username ?? saved.username;
  const caller = username ?? holderOf(certificates.cert);
  if (caller === undefined) throw new Failure('usage', 'Sign in with --cert or --username.');
  if (!NAME.test(caller)) {
    throw new Failure('usage', `The certificate's common name is your name, and ${NAME_RULE}.`);
  }
  const isAsSaved = username === saved.username && brokerUrl(broker) === saved.broker;
  const savedPassword = isAsSaved ? saved.password : undefined;
  const password = username && (await findPassword(context, username, savedPassword));
  const topicPrefix = target.topicPrefix ?? saved.topicPrefix ?? DEFAULT_PREFIX;
  return {
    broker,
    credentials: { ...certificates, username, password },
    caller,
    fleet: { broker: brokerUrl(broker), topicPrefix, ...files, username, password },
  };
}
