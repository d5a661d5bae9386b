import type { FunctionComponent } from 'preact';
import type { Role } from '../lib/context.ts';
import { ChangePage } from '../network/change-page.tsx';
import { NetworkPage } from '../network/network-page.tsx';
import { AccessPage } from '../pages/access.tsx';
import { AuditPage } from '../pages/audit.tsx';
import { BluetoothPage } from '../pages/bluetooth.tsx';
import { BusPage } from '../pages/bus.tsx';
import { LogsPage } from '../pages/logs.tsx';
import { OverviewPage } from '../pages/overview.tsx';
import { PowerPage } from '../pages/power.tsx';
import { ReferencePage } from '../pages/reference.tsx';
import { ServicesPage } from '../pages/services.tsx';
import { SupportPage } from '../pages/support.tsx';
import { TimePage } from '../pages/time.tsx';
import type { IconName } from '../ui/icon.tsx';

export interface Page {
  title: string;
  /** A page without one is not in the menu. */
  icon?: IconName;
  /** The least role that can see anything on it. */
  role?: Role;
  View: FunctionComponent<{ query: URLSearchParams }>;
}

export const pages = new Map<string, Page>([
  ['', { title: 'Overview', icon: 'overview', View: OverviewPage }],
  ['services', { title: 'Services', icon: 'services', View: ServicesPage }],
  ['logs', { title: 'Logs', icon: 'logs', role: 'admin', View: LogsPage }],
  ['network', { title: 'Network', icon: 'network', View: NetworkPage }],
  ['change', { title: 'Network change', View: ChangePage }],
  ['bluetooth', { title: 'Bluetooth', icon: 'bluetooth', View: BluetoothPage }],
  ['time', { title: 'Time', icon: 'time', View: TimePage }],
  ['power', { title: 'Power', icon: 'power', View: PowerPage }],
  ['tokens', { title: 'Tokens', icon: 'key', View: AccessPage }],
  ['audit', { title: 'Audit', icon: 'audit', role: 'admin', View: AuditPage }],
  ['bus', { title: 'Bus explorer', icon: 'bus', role: 'admin', View: BusPage }],
  ['support', { title: 'Support', icon: 'support', role: 'admin', View: SupportPage }],
  ['api', { title: 'API reference', icon: 'code', View: ReferencePage }],
]);
