import { once } from 'node:events';
import { printable, printableJson } from '../common/characters.ts';
import type { Host, OutputStream } from './host.ts';
import { formatSpan, shorten, widthOf } from './text.ts';

const QUIET_FOR_MS = 1000;
const MIN_LAST_COLUMN = 12;
const styles = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;

export type Style = keyof typeof styles;
/** Null is an unknown or absent value. */
export type Cell = string | number | null | { text: string; style: Style | undefined };
export type Field = [label: string, value: Cell | Cell[] | undefined];

export function styled(style: Style | undefined, text: string): Cell {
  return { text, style };
}

function textOf(cell: Cell): string {
  return printable(typeof cell === 'object' ? (cell?.text ?? '-') : String(cell));
}

type Columns<Row> = Record<string, (row: Row) => Cell>;

export interface OutputOptions {
  json: boolean;
  noLegend: boolean;
  full: boolean;
}

/** The only way to the screen, so that no text from outside gets there as a control sequence. */
export class Output {
  /** Whether standard output has anything yet. */
  used = false;
  private status: string | null = null;
  private isProgressHeld = false;

  constructor(
    protected readonly host: Host,
    readonly options: OutputOptions,
  ) {}

  /** A command's outcome: the API's own value for scripts, or what `show` prints for people. */
  result<Value>(value: Value, show: (value: Value) => void): void {
    if (this.options.json) this.json(value);
    else show(value);
  }

  resultTable<Row>(value: { items: Row[] }, whenEmpty: string, columns: Columns<Row>): void {
    if (this.options.json) this.json(value);
    else this.table(value.items, whenEmpty, columns);
  }

  resultFields<Value>(value: Value, fieldsOf: (value: Value) => Field[]): void {
    if (this.options.json) this.json(value);
    else this.fields(fieldsOf(value));
  }

  resultText(value: unknown, lines: Cell | Cell[] = []): void {
    if (this.options.json) this.json(value);
    else for (const line of [lines].flat()) this.line(line);
  }

  json(value: unknown): void {
    this.print(printableJson(value, this.host.stdout.isTTY ? 2 : undefined));
  }

  jsonLine(value: unknown): void {
    this.print(printableJson(value));
  }

  /** One of a stream of results, each on a line. It waits for a slow reader. */
  async item<Value>(value: Value, show: (value: Value) => void): Promise<void> {
    if (this.options.json) this.jsonLine(value);
    else show(value);
    const { stdout, stop } = this.host;
    if (stdout.writableNeedDrain) await once(stdout, 'drain', { signal: stop.signal });
  }

  line(...cells: Cell[]): void {
    this.print(cells.map((cell) => this.paint(this.host.stdout, cell)).join(''));
  }

  /** Labels aligned at their colons. Unknown values are left out, and a list takes a line each. */
  fields(fields: Field[]): void {
    const known = fields.filter(([, value]) => [value ?? []].flat().length > 0);
    const width = Math.max(...known.map(([label]) => widthOf(printable(label))));
    for (const [label, value] of known) {
      [value ?? []].flat().forEach((cell, index) => {
        const prefix = index === 0 ? `${printable(label)}: ` : '';
        this.line(' '.repeat(width + 2 - widthOf(prefix)), prefix, cell);
      });
    }
  }

  table<Row>(rows: Row[], whenEmpty: string, columns: Columns<Row>): void {
    const { stdout } = this.host;
    if (rows.length === 0) {
      if (!this.options.noLegend) this.note(whenEmpty);
      return;
    }
    const lines = rows.map((row) => Object.values(columns).map((cellOf) => cellOf(row)));
    const heads = Object.keys(columns).map((head) => styled('bold', head));
    if (!this.options.noLegend) lines.unshift(heads);
    const widths = heads
      .slice(0, -1)
      .map(
        (_, at) =>
          lines.reduce((most, line) => Math.max(most, widthOf(textOf(line[at] ?? null))), 0) + 2,
      );
    const room = (stdout.columns ?? 0) - widths.reduce((sum, width) => sum + width, 0);
    const fits = stdout.isTTY && !this.options.full && room >= MIN_LAST_COLUMN;
    for (const line of lines) {
      const cells = line.map((cell, at) => {
        const width = widths[at];
        if (width === undefined) return this.paint(stdout, cell, fits ? room : Infinity);
        return this.paint(stdout, cell) + ' '.repeat(width - widthOf(textOf(cell)));
      });
      this.print(cells.join('').trimEnd());
    }
  }

  /** For the person, not for the pipe. */
  note(...cells: Cell[]): void {
    const { stderr } = this.host;
    this.write(stderr, cells.map((cell) => this.paint(stderr, cell)).join(''));
  }

  /** Shows what a long wait is for: on a terminal in one line that is kept up to date. */
  async progress<Value>(doing: string | (() => string), work: Promise<Value>): Promise<Value> {
    const { stderr, env } = this.host;
    const began = performance.now();
    const timer = setInterval(() => {
      if (this.isProgressHeld) return;
      const span = formatSpan((performance.now() - began) / 1000);
      if (stderr.isTTY && env.TERM !== 'dumb') {
        const text = typeof doing === 'string' ? `${doing} (${span})` : doing();
        const room = (stderr.columns ?? 0) > 1 ? Number(stderr.columns) - 1 : 79;
        this.status = shorten(printable(text), room);
        stderr.write(`\r\x1b[K${this.status}`);
      } else {
        this.note(typeof doing === 'string' ? `${doing}...` : doing());
        clearInterval(timer);
      }
    }, QUIET_FOR_MS);
    try {
      return await work;
    } finally {
      clearInterval(timer);
      this.clearStatus();
    }
  }

  /** Keeps the progress line off the screen while a question is there. */
  async holdProgress<Value>(ask: () => Promise<Value>): Promise<Value> {
    this.clearStatus();
    this.isProgressHeld = true;
    return ask().finally(() => (this.isProgressHeld = false));
  }

  private clearStatus(): void {
    if (this.status !== null) this.host.stderr.write('\r\x1b[K');
    this.status = null;
  }

  private print(line: string): void {
    this.used = true;
    this.write(this.host.stdout, line);
  }

  protected write(stream: OutputStream, line: string): void {
    this.clearStatus();
    if (stream.writable) stream.write(`${line}\n`);
  }

  private paint(stream: OutputStream, cell: Cell, columns = Infinity): string {
    const { NO_COLOR, TERM } = this.host.env;
    const text = columns === Infinity ? textOf(cell) : shorten(textOf(cell), columns);
    const style = typeof cell === 'object' ? cell?.style : undefined;
    const plain = !stream.isTTY || Boolean(NO_COLOR) || TERM === 'dumb';
    return style === undefined || plain ? text : `\x1b[${styles[style]}m${text}\x1b[0m`;
  }
}
