import { setMaxListeners } from 'node:events';
import type { BoardStatus } from '../../common/mqtt/protocol.ts';
import type { LocalContext } from '../context.ts';
import { asFailure, exitCodes, Failure } from '../failure.ts';
import { type Style, styled } from '../output.ts';
import { Channel, type Task } from './channel.ts';
import { DEFAULT_PARALLEL } from './options.ts';
import type { Session } from './session.ts';
import { BufferedOutput, type Line, SharedAnswers, SharedQuestions } from './shared-terminal.ts';

const BAR_WIDTH = 24;
const NAMES_IN_QUESTION = 5;

/** `unreachable`, `offline` and `skipped` all mean that nothing was changed. */
const styleByOutcome = {
  succeeded: 'green',
  failed: 'red',
  unknown: 'red',
  unreachable: 'red',
  offline: 'yellow',
  skipped: 'yellow',
} satisfies Record<string, Style>;
type Outcome = keyof typeof styleByOutcome;

interface Result {
  board: string;
  outcome: Outcome;
  lines?: Line[];
  failure?: Failure;
}

export function offlineFailure({ name, reason }: BoardStatus): Failure {
  const message = `${name} is offline${reason === null ? '' : ` (${reason})`}.`;
  return new Failure('unreachable', message, ['Nothing was changed.']);
}

function valueOf(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return line;
  }
}

/** One command on many boards. */
export class Rollout {
  private readonly counts = new Map<Outcome, number>();
  private readonly shared: SharedAnswers;
  private readonly reachable: BoardStatus[];
  private failures = 0;

  constructor(
    private readonly context: LocalContext,
    private readonly session: Session,
    private readonly boards: BoardStatus[],
  ) {
    this.reachable = boards.filter(({ online }) => online);
    this.shared = new SharedAnswers(context.questions, context.out);
  }

  async run(task: Task): Promise<void> {
    const { out, target, signal } = this.context;
    setMaxListeners(0, signal);
    for (const board of this.boards.filter(({ online }) => !online)) {
      await this.report({ board: board.name, outcome: 'offline', failure: offlineFailure(board) });
    }
    const queue = this.reachable.values();
    const work = async (): Promise<void> => {
      for (const { name } of queue) await this.report(await this.attempt(name, task));
    };
    const workers = Array.from({ length: target.parallel ?? DEFAULT_PARALLEL }, work);
    await out.progress(() => this.describe(), Promise.all(workers));
    if (this.shared.refusal) throw this.shared.refusal;

    const tally = Object.keys(styleByOutcome).flatMap((outcome) => {
      const count = this.counts.get(outcome as Outcome);
      return count ? `${count} ${outcome}` : [];
    });
    const stopped =
      this.counts.has('skipped') && !signal.aborted ? ' Too many failed to go on.' : '';
    out.note(`${tally.join(', ')}.${stopped}`);
    signal.throwIfAborted();
    if (this.counts.get('succeeded') !== this.boards.length) throw new Failure('failed');
  }

  private describe(): string {
    const total = this.boards.length;
    const done = [...this.counts.values()].reduce((sum, count) => sum + count, 0);
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * done) / total)).padEnd(BAR_WIDTH, '-');
    const counted = `${done} of ${total} boards${this.failures ? `, ${this.failures} failed` : ''}`;
    return this.context.host.stderr.isTTY ? `[${bar}] ${counted}` : `${counted} so far`;
  }

  private async attempt(board: string, task: Task): Promise<Result> {
    const { context, session } = this;
    const { host, target, signal } = context;
    const hasFailedTooOften = this.failures >= (target.maxFailures ?? Infinity);
    if (signal.aborted || this.shared.refusal || hasFailedTooOften)
      return { board, outcome: 'skipped' };
    const out = new BufferedOutput(host, context.out.options);
    const { lines } = out;
    const questions = new SharedQuestions(host, this.shared, (question) =>
      this.agree(board, lines, question),
    );
    const channel = new Channel(session, board);
    try {
      await channel.run(task, { ...context, out, questions, fleetBoard: board });
      return { board, outcome: 'succeeded', lines };
    } catch (error) {
      const failure = asFailure(error, board);
      const { kind } = failure;
      if (kind === 'interrupted' && channel.isUntouched) return { board, outcome: 'skipped' };
      this.failures++;
      const isUnreached = kind === 'unreachable' && channel.isUntouched;
      const outcome = kind === 'unknown' ? kind : isUnreached ? 'unreachable' : 'failed';
      return { board, outcome, lines, failure };
    }
  }

  /** The first board to get this far stands as the example. */
  private agree(board: string, lines: Line[], question: string): Promise<void> {
    const { out, questions } = this.context;
    const names = this.reachable.map(({ name }) => name);
    const more = names.length - NAMES_IN_QUESTION;
    const listed =
      names.slice(0, NAMES_IN_QUESTION).join(', ') + (more > 0 ? ` and ${more} more` : '');
    for (const { text } of lines.filter(({ isNote }) => isNote)) out.note(`${board}: ${text}`);
    out.note(`${board}: ${question}`);
    const count = names.length === 1 ? 'this 1 board' : `all ${names.length} boards`;
    return questions.agree(`Do that on ${count} (${listed})?`);
  }

  private async report({ board, outcome, lines = [], failure }: Result): Promise<void> {
    const { out, signal } = this.context;
    await this.shared.asking;
    this.counts.set(outcome, (this.counts.get(outcome) ?? 0) + 1);
    const { refusal } = this.shared;
    if (refusal && (failure ? failure === refusal : outcome === 'skipped')) return;
    const printed = lines.filter(({ isNote }) => !isNote);
    const { json } = out.options;
    const result = {
      board,
      outcome,
      exitCode: failure ? exitCodes[failure.kind] : outcome === 'succeeded' ? 0 : null,
      output: json ? printed.map(({ text }) => valueOf(text)) : [],
      error: failure ? (failure.problem ?? { code: failure.kind, detail: failure.message }) : null,
    };
    const prefix = styled('bold', `${board}: `);
    const label = styled(styleByOutcome[outcome], outcome);
    const show = (): void => {
      for (const { isNote, text } of lines) out[isNote ? 'note' : 'line'](prefix, text);
      if (outcome === 'succeeded' && printed.length > 0) return;
      const cause = [failure?.message ?? '', ...(failure?.advice ?? [])].join(' ').trim();
      out.note(prefix, label, cause && outcome !== 'offline' ? `: ${cause}` : '');
    };
    // After Ctrl-C, the results are still wanted.
    await out.item(result, show).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }
}
