import type { Schemas } from '../../../client/index.ts';
import type { Change } from '../../../common/features/network/change.ts';
import { formatSpan, printable } from '../../lib/format.ts';
import type { Tone } from '../../ui/content.tsx';

type Config = Schemas['InterfaceConfig'];

export const methodNames: Record<string, string> = {
  auto: 'Automatic',
  dhcp: 'DHCP',
  static: 'Static',
  'link-local': 'Link-local only',
  disabled: 'Off',
};

export const states: Record<Change['state'], { label: string; tone: Tone }> = {
  applying: { label: 'Applying', tone: 'warning' },
  pending: { label: 'On trial', tone: 'warning' },
  confirmed: { label: 'Kept', tone: 'good' },
  'rolled-back': { label: 'Undone', tone: 'info' },
  failed: { label: 'Failed', tone: 'bad' },
};

export function describeFamily({ method, addresses, gateway }: Config['ipv4' | 'ipv6']): string {
  const parts = [methodNames[method] ?? method, addresses.join(', '), gateway && `via ${gateway}`];
  return parts.filter(Boolean).join(' ');
}

export function describeChange({ kind, interface: name, ssid, config }: Change): string {
  const network = `“${printable(ssid ?? '')}”`;
  if (kind === 'join') return `Join ${network} on ${name}`;
  if (kind === 'forget') return `Forget ${network} on ${name}`;
  if (kind === 'radio-off') return `Switch ${name} off`;
  if (kind === 'reset') return `Reset ${name} to the image's settings`;
  return `Set ${name} to ${config ? describeFamily(config.ipv4) : 'new settings'}`;
}

/** What happened to a change that was not kept, and where that leaves the board. */
export function describeOutcome(change: Change): string {
  const { interface: name, reason, reasonCode, confirmWithinSeconds } = change;
  const cause =
    reasonCode === 'not_confirmed'
      ? `Nobody confirmed it within ${formatSpan(confirmWithinSeconds)}.`
      : printable(reason ?? '');
  return `${cause} ${name} has its earlier settings again.`;
}
