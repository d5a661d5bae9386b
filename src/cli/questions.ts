import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { addAbortSignal, type Readable } from 'node:stream';
import { printable } from '../common/characters.ts';
import { decodeText, nonBlankLines } from '../common/text.ts';
import { causeOf, Failure } from './failure.ts';
import type { Host } from './host.ts';

const MAX_FILE_BYTES = 1024 * 1024;

interface AskOptions {
  /** Keeps what is typed off the screen. */
  hidden?: boolean;
  /** Withdraws the question. */
  signal?: AbortSignal;
}

export function isYes(answer: string | null): boolean {
  return /^\s*y(es)?\s*$/i.test(answer ?? '');
}

/** What boardctl gets from the person: answers, secrets and files. */
export class Questions {
  constructor(
    private readonly host: Host,
    readonly assumeYes: boolean,
  ) {}

  get possible(): boolean {
    return Boolean(this.host.stdin.isTTY && this.host.stderr.isTTY);
  }

  /** Null if it was withdrawn or the input ended. A function is asked anew each second. */
  async ask(question: string | (() => string), how: AskOptions = {}): Promise<string | null> {
    const { stdin, stderr, stop } = this.host;
    stop.signal.throwIfAborted();
    const text = (): string =>
      `${printable(typeof question === 'string' ? question : question())} `;
    const output = how.hidden ? undefined : stderr;
    const signal = how.signal ? AbortSignal.any([stop.signal, how.signal]) : stop.signal;
    const reader = createInterface({
      input: stdin,
      output,
      terminal: true,
      historySize: 0,
      signal,
    });
    const show = (): void => {
      reader.setPrompt(text());
      reader.prompt(true);
    };
    if (how.hidden) stderr.write(text());
    else show();
    const timer = typeof question === 'string' ? undefined : setInterval(show, 1000);
    reader.on('SIGINT', () => stop.abort(new Failure('interrupted')));
    const answer = await new Promise<string | null>((resolve) => {
      reader.once('line', resolve).once('close', () => resolve(null));
    });
    clearInterval(timer);
    reader.close();
    if (how.hidden || answer === null) stderr.write('\n');
    stop.signal.throwIfAborted();
    return answer;
  }

  /** Undefined if there is nobody to ask. */
  async askSecret(question: string): Promise<string | undefined> {
    if (!this.possible) return undefined;
    const typed = await this.ask(question, { hidden: true });
    if (typed === null) throw new Failure('declined', 'Nothing was done.');
    return typed;
  }

  /** Throws unless the person agrees, or has agreed with --yes. */
  async agree(question: string): Promise<void> {
    if (this.assumeYes) return;
    if (!this.possible) {
      throw new Failure('declined', `There is no terminal to ask "${question}". Add --yes.`);
    }
    if (!isYes(await this.ask(`${question} [y/N]`)))
      throw new Failure('declined', 'Nothing was done.');
  }

  /** For what the same command can undo: a person is asked, and a script goes ahead. */
  async agreeIfPresent(question: string): Promise<void> {
    if (this.possible) await this.agree(question);
  }

  /** `-` is standard input. `option` is the one that named the file. */
  async readFile(option: string, path: string): Promise<string> {
    const { stdin, stop } = this.host;
    try {
      const source: Readable = path === '-' ? stdin : createReadStream(path);
      let bytes = Buffer.alloc(0);
      for await (const chunk of addAbortSignal(stop.signal, source)) {
        bytes = Buffer.concat([bytes, chunk as Buffer]);
        if (bytes.length > MAX_FILE_BYTES) throw new Error('it is over 1 MiB');
      }
      return decodeText(bytes);
    } catch (error) {
      stop.signal.throwIfAborted();
      // The path is left out: it may be the secret itself, given by mistake.
      throw new Failure('usage', `Cannot read the file of ${option}: ${causeOf(error)}.`);
    }
  }

  async readSecret(option: string, path: string): Promise<string> {
    const lines = nonBlankLines(await this.readFile(option, path));
    if (lines.length === 1) return lines.join('');
    const fault = lines.length === 0 ? 'is empty' : `has ${lines.length} lines`;
    throw new Failure('usage', `The file of ${option} ${fault}. It must hold the secret alone.`);
  }
}
