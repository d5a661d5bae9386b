import type { Client } from '../../../client/index.ts';
import type { Feature, HealthIssue } from '../../lib/feature.tsx';
import { routeTo } from '../../lib/router.ts';
import { SupportPage } from './page.tsx';
import './styles.css';

async function checkInstallation(board: Client): Promise<HealthIssue[]> {
  return (await board.getDoctorReport()).findings
    .filter(({ status }) => status === 'fault')
    .map(({ detail, fix }) => ({
      tone: 'bad',
      title: detail,
      detail: fix,
      open: routeTo('support'),
    }));
}

export const doctor: Feature = {
  page: {
    name: 'support',
    title: 'Support',
    order: 100,
    icon: 'download',
    role: 'admin',
    View: SupportPage,
  },
  health: { order: 50, subject: 'installation', role: 'admin', run: checkInstallation },
};
