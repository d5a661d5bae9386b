// What a command sees of the terminal while it is one of many.
import { Readable, Writable } from 'node:stream';
import type { Host } from '../host.ts';
import { Output, type OutputOptions } from '../output.ts';
import { Questions } from '../questions.ts';

const MAX_CAPTURED_CHARACTERS = 8 * 1024 * 1024;

export interface Line {
  isNote: boolean;
  text: string;
}

/** Keeps a board's lines, so that they can be shown together when it is done. */
export class BufferedOutput extends Output {
  readonly lines: Line[];

  constructor(host: Host, options: OutputOptions) {
    const lines: Line[] = [];
    const stream = (isNote: boolean) =>
      new Writable({
        decodeStrings: false,
        highWaterMark: Number.MAX_SAFE_INTEGER,
        write(text: string, _, done) {
          lines.push({ isNote, text: text.slice(0, -1) });
          done();
        },
      });
    super({ ...host, stdout: stream(false), stderr: stream(true) }, options);
    this.lines = lines;
  }

  private captured = { lines: 0, characters: 0 };

  override async item<Value>(value: Value, show: (value: Value) => void): Promise<void> {
    await super.item(value, show);
    for (const { text } of this.lines.slice(this.captured.lines)) {
      this.captured.characters += text.length;
    }
    this.captured.lines = this.lines.length;
    if (this.captured.characters <= MAX_CAPTURED_CHARACTERS) return;
    throw new Error('That is more output than is kept for one board of many. Ask for less.');
  }

  /** The run has one progress bar. */
  override progress<Value>(_: string, work: Promise<Value>): Promise<Value> {
    return work;
  }
}

/** Whatever the boards' commands want from the person is asked, or read, once for them all. */
export class SharedAnswers {
  private readonly answers = new Map<string, Promise<unknown>>();

  constructor(
    readonly questions: Questions,
    /** Has the screen to itself while `ask` runs. */
    readonly interrupt: <Value>(ask: () => Promise<Value>) => Promise<Value>,
  ) {}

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
    const { shared } = this;
    if (this.assumeYes) return;
    await shared.once('agree', () => shared.interrupt(() => this.agreeForAll(question)));
  }

  override async agreeIfPresent(question: string): Promise<void> {
    if (this.shared.questions.possible) await this.agree(question);
  }

  override askSecret(question: string): Promise<string | undefined> {
    const { shared } = this;
    return shared.once(question, () =>
      shared.interrupt(() => shared.questions.askSecret(question)),
    );
  }

  override readFile(option: string, path: string): Promise<string> {
    return this.shared.once(`file ${path}`, () => this.shared.questions.readFile(option, path));
  }
}
