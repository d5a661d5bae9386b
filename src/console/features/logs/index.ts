import type { Feature } from '../../lib/feature.tsx';
import { LogsPage, UnitLogsLink } from './page.tsx';
import './styles.css';

const icon = { path: 'M4 6h16M4 10h10M4 14h16M4 18h7' };

export const logs: Feature = {
  page: { name: 'logs', title: 'Logs', order: 20, icon, role: 'admin', View: LogsPage },
  slots: { unitAction: UnitLogsLink },
};
