// What a command sees of the terminal while it is one of many.
import { Readable, Writable } from 'node:stream';
import { asFailure, type Failure } from '../failure.ts';
import type { Host, OutputStream } from '../host.ts';
import { Output, type OutputOptions } from '../output.ts';
import { Questions } from '../questions.ts';

const MAX_CAPTURED_CHARACTERS = 8 * 1024 * 1024;

export interface Line {
  isNote: boolean;
  text: string;
}

/** Keeps a board's lines, so that they can be shown together when it is done. */
export class BufferedOutput extends Output {
  readonly lines: Line[] = [];
  private characters = 0;

  constructor(host: Host, options: OutputOptions) {
    // These are no terminals, so the lines are neither coloured nor shortened.
    super({ ...host, stdout: new Writable(), stderr: new Writable() }, options);
  }

  protected override write(stream: OutputStream, text: string): void {
    this.lines.push({ isNote: stream === this.host.stderr, text });
    this.characters += text.length;
  }

  override async item<Value>(value: Value, show: (value: Value) => void): Promise<void> {
    await super.item(value, show);
    if (this.characters <= MAX_CAPTURED_CHARACTERS) return;
    throw new Error('That is more output than is kept for one board of many. Ask for less.');
  }

  /** The run has one progress bar. */
  override progress<Value>(_: unknown, work: Promise<Value>): Promise<Value> {
    return work;
  }
}

/** Whatever the boards' commands want from the person is asked, or read, once for them all. */
export class SharedAnswers {
  /** Resolves once no question is on the screen. */
  asking: Promise<unknown> = Promise.resolve();
  /** Set once the person has declined, or could not be asked. */
  refusal: Failure | undefined;
  private readonly answers = new Map<string, Promise<unknown>>();

  constructor(
    readonly questions: Questions,
    private readonly out: Output,
  ) {}

  /** `ask` has the screen to itself. */
  askOnce<Value>(key: string, ask: () => Promise<Value>): Promise<Value> {
    return this.once(key, () => {
      const answer = this.asking.then(() => this.out.holdProgress(ask));
      this.asking = answer.catch((error: unknown) => (this.refusal ??= asFailure(error)));
      return answer;
    });
  }

  once<Value>(key: string, find: () => Promise<Value>): Promise<Value> {
    if (!this.answers.has(key)) this.answers.set(key, find());
    return this.answers.get(key) as Promise<Value>;
  }
}

export class SharedQuestions extends Questions {
  constructor(
    host: Host,
    private readonly shared: SharedAnswers,
    /** Puts this board's question to the person, for the whole selection. */
    private readonly agreeForAll: (question: string) => Promise<void>,
  ) {
    super({ ...host, stdin: Readable.from([]) }, shared.questions.assumeYes);
  }

  override async agree(question: string): Promise<void> {
    if (!this.assumeYes) await this.shared.askOnce('agree', () => this.agreeForAll(question));
  }

  override async agreeIfPresent(question: string): Promise<void> {
    if (this.shared.questions.possible) await this.agree(question);
  }

  override askSecret(question: string): Promise<string | undefined> {
    return this.shared.askOnce(question, () => this.shared.questions.askSecret(question));
  }

  override readFile(option: string, path: string): Promise<string> {
    return this.shared.once(`file ${path}`, () => this.shared.questions.readFile(option, path));
  }
}
