import type { Client } from '../../../client/index.ts';
import type { Feature, HealthIssue } from '../../lib/feature.tsx';
import { routeTo } from '../../lib/router.ts';
import { AddressesCard } from './addresses-card.tsx';
import { ShutdownNotice, TrialBanner } from './banner.tsx';
import { ChangePage } from './change-page.tsx';
import { type Interface, listLinks } from './interfaces.ts';
import { networkIcon, NetworkPage } from './network-page.tsx';
import { TrialProvider } from './trial.tsx';
import './styles.css';

async function checkNetwork(board: Client): Promise<HealthIssue[]> {
  const links = await listLinks(board);
  const hasAddress = ({ addresses }: Interface): boolean =>
    addresses.some((address) => !/^(fe80:|169\.254\.)/.test(address));
  const open = routeTo('network');
  const waiting = links.filter((one) => one.carrier && one.config?.ipv4.method === 'dhcp');
  const issues = waiting
    .filter((one) => !hasAddress(one))
    .map(({ name }): HealthIssue => {
      return { tone: 'warning', title: `${name} has a link, but no address from DHCP`, open };
    });
  if (issues.length > 0 || links.some(hasAddress)) return issues;
  return [{ tone: 'warning', title: 'The board is on no network', open }];
}

export const network: Feature = {
  page: { name: 'network', title: 'Network', order: 30, icon: networkIcon, View: NetworkPage },
  subpage: { name: 'change', title: 'Network change', View: ChangePage },
  slots: { banner: TrialBanner, overviewCard: AddressesCard, shutdownNotice: ShutdownNotice },
  Provider: TrialProvider,
  health: { order: 30, subject: 'network', isListed: true, run: checkNetwork, on: ['network'] },
  auditedEvents: ['network.change'],
};
