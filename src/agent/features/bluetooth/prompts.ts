import { randomBytes } from 'node:crypto';
import { monotonicMs, secondsUntil } from '../../core/clock.ts';
import { AgentError, invalidRequest } from '../../core/errors.ts';
import { isOneLine } from '../../../common/characters.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import type { bluetoothEvents, Prompt, PromptAnswer } from './schemas.ts';

/** After this, bluetoothd stops waiting for an answer. */
const PROMPT_LIFETIME_MS = 60_000;
const MAX_PROMPTS = 8;
const MAX_PIN_BYTES = 16;

export type Question = Omit<Prompt, 'id' | 'secondsLeft'>;
/** A passkey, a PIN, or yes or no; null if nobody answered. */
export type Decision = number | string | boolean | null;

interface OpenPrompt {
  path: string;
  question: Question;
  endsAtMs: number;
  cancelTimer: () => void;
  decide(decision: Decision): void;
}

export function isDisplay({ kind }: Pick<Prompt, 'kind'>): boolean {
  return kind.startsWith('display-');
}

function parsePasskey(given: string | number): number {
  // Phones show it as "123 456".
  const digits = String(given).replace(/\s/g, '');
  if (/^\d{1,6}$/.test(digits)) return Number(digits);
  throw invalidRequest({ passkey: 'must be the up to 6 digits that the device shows' });
}

function parsePin(given: string | number): string {
  if (typeof given === 'number') {
    throw invalidRequest({ passkey: 'must be a string for a PIN, since "0000" is not "0"' });
  }
  const pin = given.trim();
  const printable = pin !== '' && isOneLine(pin);
  if (printable && Buffer.byteLength(pin) <= MAX_PIN_BYTES) return pin;
  throw invalidRequest({ passkey: `must be 1 to ${MAX_PIN_BYTES} bytes of text on one line` });
}

function decisionFor({ kind, passkey: shown }: Question, { accept, passkey }: PromptAnswer) {
  if (accept === false) return false;
  if (kind === 'enter-passkey' || kind === 'enter-pin') {
    if (passkey === undefined)
      throw invalidRequest({ passkey: 'is required, unless accept is false' });
    return kind === 'enter-pin' ? parsePin(passkey) : parsePasskey(passkey);
  }
  if (passkey === undefined) {
    if (accept) return true;
    throw invalidRequest({ accept: 'is required' });
  }
  if (kind !== 'confirm') throw invalidRequest({ passkey: `is not taken by a ${kind} prompt` });
  if (parsePasskey(passkey) === Number(shown)) return true;
  throw invalidRequest({ passkey: "differs from the prompt's; if the device shows that, refuse" });
}

/** The questions that wait for a person. */
export class Prompts {
  private readonly open = new Map<string, OpenPrompt>();

  constructor(
    private readonly context: Pick<FeatureContext<typeof bluetoothEvents>, 'publish' | 'scope'>,
  ) {}

  list(): Prompt[] {
    return [...this.open].map(([id, { question, endsAtMs }]) => {
      return { id, ...question, secondsLeft: secondsUntil(endsAtMs) };
    });
  }

  /** What is being asked about the device at `path`. */
  about(path: string): Question[] {
    return [...this.open.values()].filter((one) => one.path === path).map((one) => one.question);
  }

  ask(path: string, question: Question): Promise<Decision> {
    this.withdraw((other) => other === path);
    if (this.open.size >= MAX_PROMPTS) return Promise.resolve(false);
    return new Promise((decide) => {
      const id = randomBytes(6).toString('hex');
      const cancelTimer = this.context.scope.after(PROMPT_LIFETIME_MS, () => this.close(id, null));
      const endsAtMs = monotonicMs() + PROMPT_LIFETIME_MS;
      this.open.set(id, { path, question, endsAtMs, cancelTimer, decide });
      const { adapter, address, name, kind, incoming, service } = question;
      const secondsLeft = secondsUntil(endsAtMs);
      const withoutPasskey = { id, adapter, address, name, kind, incoming, service, secondsLeft };
      this.context.publish('bluetooth.pairing.prompted', withoutPasskey);
    });
  }

  answer(id: string, answer: PromptAnswer): void {
    const prompt = this.open.get(id);
    if (!prompt) {
      const detail = `There is no prompt ${id}. It was answered or withdrawn, or its minute is over.`;
      throw new AgentError('not_found', detail);
    }
    const decision = decisionFor(prompt.question, answer);
    // What is to be typed on the device stays on show until that is done.
    if (decision === false || !isDisplay(prompt.question)) this.close(id, decision);
  }

  withdraw(which: (path: string, question: Question) => boolean = () => true): void {
    for (const [id, { path, question }] of this.open)
      if (which(path, question)) this.close(id, null);
  }

  private close(id: string, decision: Decision): void {
    const prompt = this.open.get(id);
    if (!prompt) return;
    this.open.delete(id);
    prompt.cancelTimer();
    prompt.decide(decision);
    const { adapter, address } = prompt.question;
    this.context.publish('bluetooth.pairing.prompt-closed', { id, adapter, address });
  }
}
