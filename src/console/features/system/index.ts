import type { Feature } from '../../lib/feature.tsx';
import { OverviewPage } from './overview.tsx';
import './styles.css';

const icon = { path: 'M4 4h7v9H4zM15 4h5v5h-5zM15 13h5v7h-5zM4 17h7v3H4z' };

export const system: Feature = {
  page: { name: '', title: 'Overview', order: 0, icon, View: OverviewPage },
  auditedEvents: ['system'],
};
