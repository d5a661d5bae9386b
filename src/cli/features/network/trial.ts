import type { Schemas } from '../../../client/index.ts';
import { messageOf } from '../../../common/errors.ts';
import { type Change, isOpen } from '../../../common/features/network/change.ts';
import type { Context } from '../../context.ts';
import { asFailure, Failure } from '../../failure.ts';
import { addressOf } from '../../link.ts';
import { styled } from '../../output.ts';
import { flag, many, option, type Values } from '../../parameters.ts';
import { isYes } from '../../questions.ts';
import { formatSpan } from '../../text.ts';
import { duration } from '../../values.ts';
import { ChangePoller, type Outcome } from './change-poller.ts';
import { planSearch, type SearchPlan } from './search-plan.ts';

export const trialOptions = {
  confirmWithin: option('span', 'the time to confirm, after which it is undone', {
    parse: duration,
  }),
  reachAt: many(option('address', 'where to find the board afterwards, such as a forwarded port')),
  noConfirm: flag('begin the change, and leave confirming to you'),
  keep: flag('on the board itself: confirm without asking whether it can be reached'),
};

export interface Trial {
  /** The interface. */
  name: string;
  question: string;
  preview?: Schemas['NetworkPreview'];
  options: Values<typeof trialOptions>;
  begin(window: { confirmWithinSeconds: number | undefined }): Promise<Change>;
}

function howToEnd({ id }: Change): string {
  return `Keep it with "boardctl network confirm ${id}", or undo it with "boardctl network rollback".`;
}

async function prepareSearch({ link, board, out }: Context, trial: Trial): Promise<SearchPlan> {
  const { remote } = link;
  const { name, preview, options } = trial;
  if (!remote) {
    if (options.reachAt.length > 0)
      throw new Failure('usage', '--reach-at is for a board at --host.');
    return { candidates: [], search: false, affected: false };
  }
  const reachAt = options.reachAt.map((address) => addressOf('--reach-at', address, remote.url));
  for (const url of reachAt) {
    if (url.protocol !== remote.url.protocol) {
      throw new Failure(
        'usage',
        `--reach-at must be ${remote.url.protocol}// like the present address.`,
      );
    }
    // Whatever speaks against the address is thrown now, while nothing has changed.
    remote.at(url);
  }
  const plan = planSearch({
    interfaces: (await board.listInterfaces()).items,
    url: remote.url,
    peerAddress: remote.peerAddress(),
    name,
    config: preview?.config ?? null,
    cameInOnIt: preview?.warnings.some(({ code }) => code === 'request_interface') ?? false,
    reachAt,
  });
  plan.search &&= remote.fingerprint !== null;
  if (plan.affected && !options.noConfirm) {
    const addresses = [
      ...plan.candidates.map(({ host }) => `at ${host}`),
      ...(plan.search ? ['by mDNS'] : []),
    ];
    if (addresses.length === 0) {
      throw new Failure(
        'usage',
        'The address of the board will be unknown. Name it with --reach-at.',
      );
    }
    out.note(
      `This connection runs through ${name}. The board will be sought ${addresses.join(', ')}.`,
    );
    if (reachAt.length === 0 && plan.candidates.length < 2 && plan.candidates[0] === remote.url) {
      out.note('If it will be elsewhere, name the place with --reach-at.');
    }
  }
  return plan;
}

/** On the board, a connection proves nothing. That the person can still answer does. */
async function askToKeep(context: Context, poller: ChangePoller): Promise<Change> {
  const { board, out, questions, signal } = context;
  const change = await out.progress('Applying', poller.waitWhile('applying', signal));
  if (!isOpen(change)) return change;
  if (!questions.possible) {
    out.resultText(change);
    const message = `The change is in force, and is undone in ${formatSpan(poller.secondsLeft)} unless it is confirmed.`;
    throw new Failure('pending', message, [
      'On the board itself, nothing shows that it can still be reached. --keep confirms regardless.',
      howToEnd(change),
    ]);
  }
  out.note('The change is in force. Check that the board can still be reached.');
  const over = new AbortController();
  const end = (): void => over.abort();
  poller.waitWhile('pending', over.signal).then(end, end);
  const question = () => `Keep it? It is undone in ${formatSpan(poller.secondsLeft)}. [y/N]`;
  const answer = await questions.ask(question, { signal: over.signal }).finally(end);
  if (!isOpen(poller.change)) return poller.change;
  const { id } = change;
  if (isYes(answer)) return out.progress('Confirming', board.confirmChange({ id }));
  return out.progress('Rolling back', board.rollBackChange({ id }));
}

function notFoundFailure(poller: ChangePoller): Failure {
  const advice = '"boardctl network changes" tells how it ended, once you reach the board.';
  return poller.isConfirmationUnanswered
    ? new Failure('unreachable', 'The confirmation was sent, but no answer came.', [advice])
    : new Failure('rolled_back', 'The board was not found in time, so it undoes the change.', [
        advice,
      ]);
}

async function rollBackOnInterrupt({ out }: Context, poller: ChangePoller): Promise<Failure> {
  const change = await out.progress('Rolling back (Ctrl-C again to leave)', poller.rollBack());
  if (change) return new Failure('interrupted', `Interrupted. The change is ${change.state}.`);
  if (poller.isConfirmationUnanswered) return notFoundFailure(poller);
  const message = `Interrupted. The board undoes the change by itself in about ${formatSpan(poller.secondsLeft)}.`;
  return new Failure('interrupted', message);
}

async function report(
  { out, link }: Context,
  { change, url }: Outcome,
  plan: SearchPlan,
): Promise<void> {
  const { remote } = link;
  if (change.state !== 'confirmed') {
    out.resultText(change);
    const verb = change.state === 'failed' ? 'failed' : 'was rolled back';
    throw new Failure('rolled_back', `The change ${verb}. ${change.reason ?? ''}`, [
      'The earlier settings are in force.',
    ]);
  }
  if (remote && url && url.origin !== remote.url.origin) {
    // The change stands, whatever becomes of our own notes.
    await remote.moved(url).catch((error: unknown) => out.note(styled('yellow', messageOf(error))));
  }
  out.result(change, () => {
    const where =
      url && (plan.affected || url !== remote?.url) ? ` The board answers at ${url.host}.` : '';
    out.line(styled('green', 'Confirmed'), ` change ${change.id} on ${change.interface}.${where}`);
  });
}

/** Asks, begins a network change, finds the board again and confirms. */
export async function runTrial(context: Context, trial: Trial): Promise<void> {
  const { board, out, questions, host, link, signal } = context;
  const { options } = trial;
  if (options.noConfirm && (options.keep || options.reachAt.length > 0)) {
    throw new Failure('usage', '--no-confirm cannot go with --keep or --reach-at.');
  }
  const system = await board.getSystem();
  const plan = await prepareSearch(context, trial);
  // Through a broker, the agent itself takes no confirmation before it has connected anew.
  const isOnBoard =
    !link.viaBroker &&
    (!link.remote || (system.bootId !== null && system.bootId === (await host.bootId())));
  await questions.agree(trial.question);

  const begun = trial.begin({ confirmWithinSeconds: options.confirmWithin });
  const change = await out.progress('Beginning the change', begun).catch((error: unknown) => {
    const { kind, message } = asFailure(error, link.address);
    if (kind !== 'unreachable' && kind !== 'interrupted') throw error;
    throw new Failure(kind, message || 'Interrupted.', [
      'If the change has begun, it undoes itself.',
    ]);
  });
  const hasBegun = `Change ${change.id} has begun. It is undone unless it is confirmed within ${formatSpan(change.confirmWithinSeconds)}.`;
  if (options.noConfirm) {
    out.resultText(change, [hasBegun, howToEnd(change)]);
    return;
  }
  out.note(hasBegun);

  const poller = new ChangePoller(context, change, system);
  const mustAsk = isOnBoard && !options.keep && options.reachAt.length === 0;
  let outcome: Outcome | null;
  try {
    outcome = mustAsk
      ? { change: await askToKeep(context, poller), url: null }
      : await poller.findAndConfirm(plan);
  } catch (error) {
    if (signal.aborted) throw await rollBackOnInterrupt(context, poller);
    const { kind, message, advice, problem } = asFailure(error, link.address);
    const reminder =
      kind === 'pending' ? [] : ['Unless it is confirmed in time, the change undoes itself.'];
    throw new Failure(kind, message, [...advice, ...reminder], problem);
  }
  if (!outcome) throw notFoundFailure(poller);
  await report(context, outcome, plan);
}
