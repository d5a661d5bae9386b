import * as z from 'zod';
import { within } from '../../../../core/async.ts';
import { errnoOf } from '../../../../../common/errors.ts';
import { AgentError, hasCode } from '../../../../core/errors.ts';
import type { ConfigFile, Entry } from '../../../../core/systemd-config.ts';
import type { NetworkParts } from '../daemons.ts';
import { interfaceName } from '../../settings.ts';
import {
  findNetworkFiles,
  isRestricted,
  originOf,
  readNetworkFile,
  readNetworkFiles,
} from './files.ts';
import { describeLink, fileOf } from './links.ts';
import { routerKeys } from './network-file.ts';

// Time for a slow core to start the helper, and less than /capabilities waits.
const HELPER_DEADLINE_MS = 10_000;
const MAX_REMEMBERED = 64;

const settingsSchema = z.object({
  sections: z.array(
    z.object({ name: z.string(), entries: z.array(z.tuple([z.string(), z.string()])) }),
  ),
  /** The key of a setting in a restricted file that may be a secret. */
  secret: z.string().nullable(),
});
export type Settings = z.output<typeof settingsSchema>;

const whichFile = z.enum(['in-force', 'image']);
type WhichFile = z.output<typeof whichFile>;

/** The address and route settings in a link's file. The helper finds the file itself. */
export const readSettings = {
  name: 'networkd.read',
  args: z.strictObject({ name: interfaceName, file: whichFile }),
  result: settingsSchema.extend({ path: z.string() }),
};

/** All that the agent is told of a restricted file. A key that the agent reads must be here. */
const sharedKeys = new Map(
  Object.entries({
    Network: [
      ...['DHCP', 'LinkLocalAddressing', 'IPv4LL', 'IPv6LinkLocalAddressGenerationMode'],
      ...[...routerKeys, 'IPv6SendRA', 'IPv6Forwarding', 'Address', 'Gateway', 'DNS', 'Domains'],
      ...['Bridge', 'Bond', 'VRF', 'BatmanAdvanced', 'KeepMaster', 'KeepConfiguration'],
    ],
    Address: [
      'Address',
      'Peer',
      'Label',
      'PreferredLifetime',
      'Scope',
      'RouteMetric',
      'AddPrefixRoute',
    ],
    Route: [
      ...['Destination', 'Source', 'PreferredSource', 'Gateway', 'GatewayOnLink', 'GatewayOnlink'],
      ...['Metric', 'Table', 'Type', 'NextHop', 'MultiPathRoute'],
    ],
    NextHop: ['Id', 'Gateway', 'OnLink'],
    RoutingPolicyRule: ['From', 'To'],
    DHCP: ['RouteMetric'],
    DHCPv4: ['RouteMetric'],
    DHCPv6: ['WithoutRA'],
    IPv6AcceptRA: ['RouteMetric'],
  }),
);

/** networkd keeps real keys in `.netdev` files. These are the places here where one can be put. */
function mayBeSecret(section: string, [key, value]: Entry): boolean {
  return (
    section.startsWith('X-') ||
    /^X-|Secret|Passw|Key|^Send(Vendor)?Option$/.test(key) ||
    (key.endsWith('Token') && value.includes(','))
  );
}

/** Root's side of `readSettings`. */
export async function readSharedSettings(parts: NetworkParts, name: string, file: WhichFile) {
  const { root } = parts.platform;
  const inForce = fileOf(await describeLink(parts, name));
  const path = file === 'image' ? await originOf(root, name, inForce) : inForce;
  if (!path) throw new AgentError('not_found', `networkd has no file for ${name}.`);
  const { sections, restricted } = await readNetworkFile(root, path);
  const [secret = null] = sections.flatMap((section) =>
    section.entries.filter((entry) => mayBeSecret(section.name, entry)).map(([key]) => key),
  );
  const shared = sections.flatMap((section) => {
    const keys = sharedKeys.get(section.name);
    return keys
      ? { ...section, entries: section.entries.filter(([key]) => keys.includes(key)) }
      : [];
  });
  return { path, sections: shared, secret: restricted ? secret : null };
}

/** The change time also moves with the mode and the owner. */
function stampOf(files: ConfigFile[]): string {
  return files.map(({ path, stats }) => [path, stats.ino, stats.size, stats.ctimeMs].join()).join();
}

interface Answer {
  /** Null if the agent cannot even list the files. The answer then serves only those who wait for it. */
  stamp: string | null;
  settings: Promise<Settings>;
  /** Undefined after the deadline, which a helper that hangs thus costs only once. */
  inTime: Promise<Settings | undefined>;
}

/** Reads a link's file, through the root helper if it is closed to ordinary users. */
export class SettingsReader {
  /** By path. The helper is a process of its own, so it is asked only when a file has changed. */
  private readonly answers = new Map<string, Answer>();

  constructor(private readonly parts: NetworkParts) {}

  async read(name: string, file: WhichFile, path: string): Promise<Settings> {
    const { root } = this.parts.platform;
    let stamp: string | null = null;
    try {
      const files = await findNetworkFiles(root, path);
      stamp = stampOf(files);
      if (!(await isRestricted(root, files))) {
        return { sections: await readNetworkFiles(root, files), secret: null };
      }
    } catch (error) {
      if (errnoOf(error) !== 'EACCES') throw error;
    }
    const known = this.answers.get(path);
    const answer = known?.stamp === stamp ? known : this.ask(name, file, path, stamp);
    const settings = await Promise.race([answer.settings, answer.inTime]);
    if (settings) return settings;
    throw new AgentError(
      'timeout',
      `only root can read ${path}, and the root helper has not answered yet. Try again shortly.`,
    );
  }

  private ask(name: string, file: WhichFile, path: string, stamp: string | null) {
    const settings = this.parts.helper.run(readSettings, { name, file }).then((answer) => {
      if (answer.path === path) return answer;
      throw new AgentError('busy', 'networkd has just switched to another file. Try again.');
    });
    const forget = (): void => {
      if (this.answers.get(path)?.settings === settings) this.answers.delete(path);
    };
    if (this.answers.size >= MAX_REMEMBERED) this.answers.clear();
    const answer = { stamp, settings, inTime: within(HELPER_DEADLINE_MS, settings) };
    this.answers.set(path, answer);
    // What is wrong with the file itself stays so until it changes.
    settings.then(
      () => {
        if (stamp === null) forget();
      },
      (error: unknown) => {
        if (stamp === null || !hasCode(error, 'unsupported')) forget();
      },
    );
    return answer;
  }
}
