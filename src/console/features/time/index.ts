import type { Client } from '../../../client/index.ts';
import type { Feature, HealthIssue } from '../../lib/feature.tsx';
import { formatSpan } from '../../lib/format.ts';
import { routeTo } from '../../lib/router.ts';
import { TimePage } from './page.tsx';

const CLOCK_TOLERANCE_SECONDS = 60;

const icon = { path: 'M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M12 7v5l3 2' };

async function checkClock(board: Client): Promise<HealthIssue[]> {
  const { time, ntp, synchronized } = await board.getTime();
  const ahead = (Date.parse(time) - Date.now()) / 1000;
  const open = routeTo('time');
  if (Math.abs(ahead) > CLOCK_TOLERANCE_SECONDS) {
    const title = `The clock is ${formatSpan(ahead)} ${ahead > 0 ? 'ahead of' : 'behind'} this device`;
    return [{ tone: 'warning', title, open }];
  }
  return ntp && !synchronized
    ? [{ tone: 'warning', title: 'No time server has answered', open }]
    : [];
}

export const time: Feature = {
  page: { name: 'time', title: 'Time', order: 50, icon, View: TimePage },
  health: {
    order: 20,
    subject: 'clock',
    isListed: true,
    run: checkClock,
    on: ['time'],
    everyMs: 60_000,
  },
  operatorScope: 'time',
  auditedEvents: ['time'],
};
