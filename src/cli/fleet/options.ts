import { messageOf } from '../../common/errors.ts';
import { splitList } from '../../common/format.ts';
import { DEFAULT_PREFIX, NAME, NAME_RULE, parsePrefix } from '../../common/mqtt/names.ts';
import { type Completer, flag, many, option, type Values } from '../parameters.ts';
import { count, type Parse } from '../values.ts';

export const DEFAULT_PARALLEL = 32;
const MAX_PARALLEL = 256;

/** `parsePrefix` words its causes for the agent's settings. */
function parseTopicPrefix(typed: string): string {
  try {
    return parsePrefix(typed);
  } catch (error) {
    throw new Error(`It ${messageOf(error)}.`, { cause: error });
  }
}

export function parseName(typed: string): string {
  if (NAME.test(typed.trim())) return typed.trim();
  throw new Error(`It ${NAME_RULE}.`);
}

/** An empty one is refused: a script's unset variable must not widen the selection. */
export function parsePatterns(typed: string): string[] {
  const patterns = splitList(typed);
  if (patterns.length > 0 && patterns.every((one) => /^[\w.@*?-]{1,64}$/.test(one)))
    return patterns;
  throw new Error('It must be names, with * and ? as wildcards.');
}

export function upTo(most: number): Parse<number> {
  return (typed) => {
    if (count(typed) >= 1 && count(typed) <= most) return count(typed);
    throw new Error(`It must be from 1 to ${most}.`);
  };
}

export const fleetNames: Completer = ({ store }) => store.fleets.names();

export const fleetOptions = {
  board: many(
    option('pattern', "boards of a fleet, by name or pattern; '*' is all", {
      short: 'B',
      parse: parsePatterns,
    }),
  ),
  tag: many(option('tag', 'boards of a fleet that have all these tags', { parse: parsePatterns })),
  online: flag('leave boards that are offline out of the selection'),
  parallel: option('count', `how many boards at a time (${DEFAULT_PARALLEL})`, {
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
    parse: parseTopicPrefix,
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
