import type { Feature } from '../../lib/feature.tsx';
import { BusPage } from './page.tsx';
import './styles.css';

const icon = { path: 'M3 12h18M7 12V7M17 12V7M12 12v5M5 3h4v4H5zM15 3h4v4h-4zM10 17h4v4h-4z' };

export const explorer: Feature = {
  page: { name: 'bus', title: 'Bus explorer', order: 90, icon, role: 'admin', View: BusPage },
};
