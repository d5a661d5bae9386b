import type { Schemas } from '../../../client/index.ts';
import { type Change, isOpen } from '../../../common/features/network/change.ts';
import type { Feature } from '../../feature.ts';
import { type Cell, styled } from '../../output.ts';
import { formatSpan } from '../../text.ts';
import { networkCommands } from './interfaces.ts';
import { wifiCommands } from './wifi.ts';

function describeLinks(interfaces: Schemas['NetworkInterface'][]): string[] {
  const links = interfaces.filter(({ type }) => type !== 'loopback');
  const width = Math.max(0, ...links.map(({ name }) => name.length));
  return links.map(({ name, carrier, addresses }) => {
    const shown = addresses.filter((address) => !address.startsWith('fe80:')).join(' ');
    const facts = [shown || (carrier && 'no address'), !carrier && 'no link'].filter(Boolean);
    return `${name.padEnd(width)}  ${facts.join(', ')}`;
  });
}

function describeOpenChange({ id, interface: name, secondsLeft }: Change): Cell {
  return styled('yellow', `${id} on ${name}, undone in ${formatSpan(secondsLeft ?? 0)}`);
}

export const network: Feature = {
  order: 60,
  commands: {
    network: { summary: 'Interfaces and their addresses', commands: networkCommands },
    wifi: { summary: 'Scan, join and forget Wi-Fi networks', commands: wifiCommands },
  },
  example: 'network set eth0 --address 10.42.0.252/24 --gateway 10.42.0.1',
  secret: {
    variable: 'BOARDCTL_WIFI_PASSPHRASE',
    advice: '--passphrase-file or BOARDCTL_WIFI_PASSPHRASE',
  },
  async status(board, tryRead) {
    const [interfaces, changes] = await Promise.all([
      tryRead('interfaces', board.listInterfaces()),
      tryRead('changes', board.listChanges()),
    ]);
    const openChange = changes?.items.find(isOpen) ?? null;
    return {
      json: { interfaces: interfaces?.items ?? null, openChange },
      fields: [
        ['Network', interfaces && describeLinks(interfaces.items)],
        ['Open change', openChange && describeOpenChange(openChange)],
      ],
    };
  },
  advice: { change_pending: 'See "boardctl network confirm" and "rollback".' },
  reword: (detail) => detail.replace('send "dropRoutes": true', 'add --drop-routes'),
};
