import { join } from 'node:path';
import { nullOn } from '../../../../core/errors.ts';
import { readValue } from '../../../../core/files.ts';
import { words } from '../../../../../common/text.ts';
import type { NetworkdLink } from './network1.ts';
import type { NetworkParts } from '../daemons.ts';
import { serverAddress } from './values.ts';

async function readStateFile(root: string, index: number, Name: string): Promise<NetworkdLink> {
  const content = (await readValue(join(root, `/run/systemd/netif/links/${index}`))) ?? '';
  const value = (key: string) => new RegExp(`^${key}="?(.*?)"?$`, 'm').exec(content)?.[1];
  return {
    Name,
    AdministrativeState: value('ADMIN_STATE') ?? 'pending',
    NetworkFile: value('NETWORK_FILE'),
    DNS: words(value('DNS') ?? '')
      .flatMap((word) => serverAddress(word) ?? [])
      .map((Address) => ({ Address })),
    SearchDomains: words(value('DOMAINS') ?? '').map((Domain) => ({ Domain })),
  };
}

/**
 * While a radio is on an SSID that is not UTF-8, networkd refuses to describe any link. Its state
 * files, which networkctl reads too, then stand in.
 */
export async function describeLinks({ network1, platform }: NetworkParts): Promise<NetworkdLink[]> {
  const described = await network1.describe().catch(nullOn('operation_failed'));
  if (described) return described;
  const links = await network1.listLinks();
  return Promise.all(links.map(([index, name]) => readStateFile(platform.root, index, name)));
}

export async function describeLink(parts: NetworkParts, name: string) {
  return (await describeLinks(parts)).find(({ Name }) => Name === name);
}

/** The file in force; none for a link that networkd leaves alone. */
export function fileOf(link: NetworkdLink | undefined): string | undefined {
  return link?.AdministrativeState === 'unmanaged' ? undefined : link?.NetworkFile;
}
