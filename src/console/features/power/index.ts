import type { Client } from '../../../client/index.ts';
import type { Feature, HealthIssue } from '../../lib/feature.tsx';
import { routeTo } from '../../lib/router.ts';
import { ShutdownBanner } from './banner.tsx';
import { icon, PowerPage } from './page.tsx';

async function checkPower(board: Client): Promise<HealthIssue[]> {
  const { lastFailure: failure } = await board.getPower();
  if (!failure) return [];
  const title = `The last ${failure.action} did not happen`;
  return [{ tone: 'warning', title, detail: failure.detail, open: routeTo('power') }];
}

export const power: Feature = {
  page: { name: 'power', title: 'Power', order: 60, icon, View: PowerPage },
  slots: { banner: ShutdownBanner },
  health: { order: 40, subject: 'power', run: checkPower, on: ['power'] },
  operatorScope: 'power',
  auditedEvents: ['power'],
};
