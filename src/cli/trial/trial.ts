import type { Schemas } from '../../client/index.ts';
import { messageOf } from '../../common/errors.ts';
import { type Context, flag, many, option, type Values } from '../command.ts';
import { asFailure, Failure } from '../failure.ts';
import { addressOf } from '../link.ts';
import { styled } from '../output.ts';
import { isYes } from '../questions.ts';
import { span } from '../text.ts';
import { duration } from '../values.ts';
import { type Ending, Pursuit } from './pursuit.ts';
import { planRoute, type Route } from './route.ts';

type Change = Schemas['NetworkChange'];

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

async function findRoute({ link, board, out }: Context, trial: Trial): Promise<Route> {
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
  const route = planRoute({
    interfaces: (await board.listInterfaces()).items,
    url: remote.url,
    peerAddress: remote.peerAddress(),
    name,
    config: preview?.config ?? null,
    cameInOnIt: preview?.warnings.some(({ code }) => code === 'request_interface') ?? false,
    reachAt,
  });
  route.search &&= remote.fingerprint !== null;
  if (route.affected && !options.noConfirm) {
    const places = [
      ...route.candidates.map(({ host }) => `at ${host}`),
      ...(route.search ? ['by mDNS'] : []),
    ];
    if (places.length === 0) {
      throw new Failure(
        'usage',
        'The address of the board will be unknown. Name it with --reach-at.',
      );
    }
    out.note(
      `This connection runs through ${name}. The board will be sought ${places.join(', ')}.`,
    );
    if (reachAt.length === 0 && route.candidates.length < 2 && route.candidates[0] === remote.url) {
      out.note('If it will be elsewhere, name the place with --reach-at.');
    }
  }
  return route;
}

/** On the board, a connection proves nothing. That the person can still answer does. */
async function askToKeep(context: Context, pursuit: Pursuit): Promise<Change> {
  const { board, out, questions, signal } = context;
  const change = await out.progress('Applying', pursuit.whileIn('applying', signal));
  if (change.endedAt !== null) return change;
  if (!questions.possible) {
    out.result(change, () => undefined);
    const message = `The change is in force, and is undone in ${span(pursuit.secondsLeft)} unless it is confirmed.`;
    throw new Failure('pending', message, [
      'On the board itself, nothing shows that it can still be reached. --keep confirms regardless.',
      howToEnd(change),
    ]);
  }
  out.note('The change is in force. Check that the board can still be reached.');
  const over = new AbortController();
  const end = (): void => {
    over.abort();
  };
  pursuit.whileIn('pending', over.signal).then(end, end);
  const question = () => `Keep it? It is undone in ${span(pursuit.secondsLeft)}. [y/N]`;
  const answer = await questions.ask(question, { signal: over.signal }).finally(end);
  if (pursuit.change.endedAt !== null) return pursuit.change;
  const { id } = change;
  return out.progress(
    isYes(answer) ? 'Confirming' : 'Rolling back',
    isYes(answer) ? board.confirmChange({ id }) : board.rollBackChange({ id }),
  );
}

function lost(pursuit: Pursuit): Failure {
  const advice = '"boardctl network changes" tells how it ended, once you reach the board.';
  return pursuit.inDoubt
    ? new Failure('unreachable', 'The confirmation was sent, but no answer came.', [advice])
    : new Failure('rolled_back', 'The board was not found in time, so it undoes the change.', [
        advice,
      ]);
}

async function abandon({ out }: Context, pursuit: Pursuit): Promise<Failure> {
  const change = await out.progress('Rolling back (Ctrl-C again to leave)', pursuit.rollBack());
  if (change) return new Failure('interrupted', `Interrupted. The change is ${change.state}.`);
  if (pursuit.inDoubt) return lost(pursuit);
  const message = `Interrupted. The board undoes the change by itself in about ${span(pursuit.secondsLeft)}.`;
  return new Failure('interrupted', message);
}

async function report(
  { out, link }: Context,
  { change, url }: Ending,
  route: Route,
): Promise<void> {
  const { remote } = link;
  const isKept = change.state === 'confirmed';
  if (isKept && remote && url && url.origin !== remote.url.origin) {
    // The change stands, whatever becomes of our own notes.
    await remote.moved(url).catch((error: unknown) => {
      out.note(styled('yellow', messageOf(error)));
    });
  }
  out.result(change, () => {
    const where =
      url && (route.affected || url !== remote?.url) ? ` The board answers at ${url.host}.` : '';
    if (isKept)
      out.line(
        styled('green', 'Confirmed'),
        ` change ${change.id} on ${change.interface}.${where}`,
      );
  });
  if (isKept) return;
  const verb = change.state === 'failed' ? 'failed' : 'was rolled back';
  throw new Failure('rolled_back', `The change ${verb}. ${change.reason ?? ''}`, [
    'The earlier settings are in force.',
  ]);
}

/** Asks, begins a network change, finds the board again and confirms. */
export async function runTrial(context: Context, trial: Trial): Promise<void> {
  const { board, out, questions, host, link, signal } = context;
  const { options } = trial;
  if (options.noConfirm && (options.keep || options.reachAt.length > 0)) {
    throw new Failure('usage', '--no-confirm cannot go with --keep or --reach-at.');
  }
  const system = await board.getSystem();
  const route = await findRoute(context, trial);
  // Through a broker, the agent itself takes no confirmation before it has connected anew.
  const isOnBoard =
    !link.viaBroker &&
    (!link.remote || (system.bootId !== null && system.bootId === (await host.bootId())));
  await questions.agree(trial.question);

  const begun = trial.begin({ confirmWithinSeconds: options.confirmWithin });
  const change = await out.progress('Beginning the change', begun).catch((error: unknown) => {
    const { kind, message } = asFailure(error, link.place);
    if (kind !== 'unreachable' && kind !== 'interrupted') throw error;
    throw new Failure(kind, message || 'Interrupted.', [
      'If the change has begun, it undoes itself.',
    ]);
  });
  const window = `It is undone unless it is confirmed within ${span(change.confirmWithinSeconds)}.`;
  if (options.noConfirm) {
    out.result(change, () => {
      out.line(`Change ${change.id} has begun. ${window}`);
      out.line(howToEnd(change));
    });
    return;
  }
  out.note(`Change ${change.id} has begun. ${window}`);

  const pursuit = new Pursuit(context, change, system);
  const needsWitness = isOnBoard && !options.keep && options.reachAt.length === 0;
  let ending: Ending | null;
  try {
    ending = needsWitness
      ? { change: await askToKeep(context, pursuit), url: null }
      : await pursuit.confirmAlong(route);
  } catch (error) {
    if (signal.aborted) throw await abandon(context, pursuit);
    const { kind, message, advice, problem } = asFailure(error, link.place);
    const fate =
      kind === 'pending' ? [] : ['Unless it is confirmed in time, the change undoes itself.'];
    throw new Failure(kind, message, [...advice, ...fate], problem);
  }
  if (!ending) throw lost(pursuit);
  await report(context, ending, route);
}
