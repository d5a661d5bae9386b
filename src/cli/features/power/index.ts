import { setTimeout } from 'node:timers/promises';
import { isTransient, type Schemas } from '../../../client/index.ts';
import { command, type Commands } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { type Output, styled } from '../../output.ts';
import { flag, option } from '../../parameters.ts';
import { formatSpan, formatTime } from '../../text.ts';
import { duration } from '../../values.ts';

const RETURN_SECONDS = 600;
const PROBE_TIMEOUT_MS = 15_000;
const PAUSE_MS = 1000;

const delay = option('span', 'wait first, such as 10min', { parse: duration });

function showPower(out: Output, power: Schemas['Power']): void {
  const { scheduled: next, lastFailure: failure } = power;
  out.resultFields(power, () => [
    ['State', power.shuttingDown ? styled('yellow', 'shutting down') : 'running'],
    [
      'Scheduled',
      next
        ? `${next.action} in ${formatSpan(next.secondsLeft)}, at ${formatTime(next.at)}`
        : 'nothing',
    ],
    ['Inhibitors', power.inhibitors.map(({ who, why, mode }) => `${who}: ${why} (${mode})`)],
    ['Last failure', failure && styled('red', `${failure.action}: ${failure.detail}`)],
  ]);
}

async function shutDown(context: Context, action: 'poweroff' | 'reboot', delaySeconds = 0) {
  const { board, out, questions, link } = context;
  const system = await board.getSystem();
  const own = `${system.hostname ?? 'the board'}${link.remote ? ` at ${link.address}` : ''}`;
  const name = link.viaBroker ? link.address : own;
  const when = delaySeconds > 0 ? ` in ${formatSpan(delaySeconds)}` : '';
  await questions.agree(
    action === 'reboot'
      ? `Reboot ${name}${when}?`
      : `Power off ${name}${when}? Only someone on site can start it again.`,
  );
  const verb = action === 'reboot' ? 'reboots' : 'powers off';
  const undo = when ? ' "boardctl power cancel" stops that.' : '';
  out.resultText(await board[action]({ delaySeconds }), `${name} ${verb}${when || ' now'}.${undo}`);
  return system;
}

async function untilNextBoot({ board, signal }: Context, bootId: string | null, seconds: number) {
  const probe = { timeoutMs: PROBE_TIMEOUT_MS };
  for (const deadline = performance.now() + seconds * 1000; performance.now() < deadline;) {
    await setTimeout(PAUSE_MS, undefined, { signal });
    try {
      if ((await board.getSystem({}, probe)).bootId !== bootId) return;
      const { lastFailure, scheduled, shuttingDown } = await board.getPower({}, probe);
      if (lastFailure && !scheduled && !shuttingDown)
        throw new Failure('failed', lastFailure.detail);
    } catch (error) {
      if (!isTransient(error)) throw error;
    }
  }
  throw new Failure('unreachable', `The board has not come back within ${formatSpan(seconds)}.`);
}

const poweroff = command('Power the board off', { delay }, async (context, values) => {
  await shutDown(context, 'poweroff', values.delay);
});

const reboot = command(
  'Reboot the board',
  { delay, wait: flag('wait until it is back') },
  async (context, values) => {
    const { bootId } = await shutDown(context, 'reboot', values.delay);
    if (!values.wait) return;
    const back = untilNextBoot(context, bootId, (values.delay ?? 0) + RETURN_SECONDS);
    await context.out.progress('Waiting for the board', back);
    context.out.note('The board is back.');
  },
);

const powerCommands: Commands = {
  'status|show': command(
    'What is scheduled, and what inhibits a shutdown',
    {},
    async ({ board, out }) => {
      showPower(out, await board.getPower());
    },
  ),
  cancel: command('Cancel the scheduled shutdown', {}, async ({ board, out }) => {
    showPower(out, await board.cancelShutdown());
  }),
};

export const power: Feature = {
  order: 90,
  commands: {
    reboot,
    poweroff,
    power: { summary: 'Scheduled shutdowns and inhibitors', commands: powerCommands },
  },
  async status(board, tryRead) {
    const state = await tryRead('power', board.getPower());
    const next = state?.scheduled;
    return {
      json: { power: state },
      fields: [
        ['Shutdown', next && styled('yellow', `${next.action} in ${formatSpan(next.secondsLeft)}`)],
      ],
    };
  },
};
