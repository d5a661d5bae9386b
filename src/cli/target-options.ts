import { parseFingerprint } from '../client/node.ts';
import { type Completer, flag, option, type Values } from './parameters.ts';
import { duration } from './values.ts';

export const profileNames: Completer = ({ store }) => store.profiles.names();

export const targetOptions = {
  host: option('address', 'a remote board: host, host:port or URL', {
    short: 'H',
    complete: ({ store }) => store.pins.names(),
  }),
  profile: option('name', 'a saved board', { short: 'P', complete: profileNames }),
  socket: option('file', "the agent's unix socket"),
  tokenFile: option('file', 'read the token from a file; - is standard input'),
  fingerprint: option('sha256', 'accept this certificate only', { parse: parseFingerprint }),
  ca: option('file', 'trust this authority, and pin nothing'),
  cert: option('file', 'a client certificate, as PEM'),
  key: option('file', 'its key, unless that is in the same file'),
  allowInsecureHttp: flag('allow plain HTTP off loopback'),
  timeout: option('span', 'how long the board may stay silent', { parse: duration }),
};
export type TargetOptions = Values<typeof targetOptions>;
