import { X509Certificate } from 'node:crypto';
import { messageOf } from '../../common/errors.ts';
import type { Credentials } from '../../common/mqtt/mqtt.ts';
import {
  type BrokerAddress,
  brokerUrl,
  commonNameOf,
  DEFAULT_PREFIX,
  NAME,
  NAME_RULE,
  parseBroker,
} from '../../common/mqtt/names.ts';
import type { LocalContext } from '../context.ts';
import { Failure } from '../failure.ts';
import { certificateFiles, readCertificates } from '../link.ts';
import type { SavedFleet } from '../store.ts';

/** With --broker alone, nothing saved applies: a password is for its own broker. */
async function chooseSaved({ target, host, store }: LocalContext): Promise<Partial<SavedFleet>> {
  if (target.fleet !== undefined) return store.fleets.require(target.fleet);
  if (target.broker !== undefined) return {};
  if (host.env.BOARDCTL_FLEET) return store.fleets.require(host.env.BOARDCTL_FLEET);
  const [only, ...others] = await store.fleets.names();
  if (only !== undefined && others.length === 0) return store.fleets.require(only);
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

function certificateName(certificate: string | undefined): string | undefined {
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
  const files = certificateFiles(context, saved);
  const certificates = await readCertificates(context, files);
  const username = target.username ?? saved.username;
  const caller = username ?? certificateName(certificates.cert);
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
