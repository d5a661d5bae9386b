import type { Client } from '../../../client/index.ts';
import type { Feature, HealthIssue } from '../../lib/feature.tsx';
import { routeTo } from '../../lib/router.ts';
import { ServicesPage } from './page.tsx';

const icon = { path: 'M4 4h16v6H4zM4 14h16v6H4zM8 7h.01M8 17h.01' };

async function checkUnits(board: Client): Promise<HealthIssue[]> {
  return (await board.listUnits({ state: 'failed' })).items.map(({ name, description }) => ({
    tone: 'bad',
    title: `${name} has failed`,
    detail: description,
    open: routeTo('services', { unit: name }),
  }));
}

export const units: Feature = {
  page: { name: 'services', title: 'Services', order: 10, icon, View: ServicesPage },
  health: { order: 10, subject: 'services', run: checkUnits, on: ['unit'] },
  operatorScope: 'services',
  auditedEvents: ['unit.job-finished'],
};
