import { randomBytes } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { onOneLine } from '../../../common/characters.ts';
import { Listeners } from '../../../agent/core/listeners.ts';
import { monotonicMs } from '../../../agent/core/clock.ts';

const MAX_ENTRIES = 5000;
const CHATTER_MS = 5000;
const [HOUR_MS, PRIORITY_INFO] = [3_600_000, 6];

type Fields = Record<string, string | Buffer | string[]>;
interface Stored {
  serial: number;
  bootId: string;
  timeUs: number;
  uptimeUs: number;
  fields: Fields;
}

const sources = {
  kernel: { SYSLOG_IDENTIFIER: 'kernel' },
  systemd: { SYSLOG_IDENTIFIER: 'systemd', _PID: '1', _SYSTEMD_UNIT: 'init.scope' },
  kiosk: { SYSLOG_IDENTIFIER: 'kiosk', _PID: '412', _SYSTEMD_UNIT: 'kiosk.service' },
};

type Line = [source: keyof typeof sources, priority: number, message: string];
const bootLines: Line[] = [
  ['kernel', 6, 'Booting Linux on physical CPU 0x0'],
  ['kernel', 6, 'OF: fdt: Machine model: Simulated BeagleBone Black'],
  ['kernel', 4, 'omap_rtc 44e3e000.rtc: the clock was not set'],
  ['systemd', 6, 'Reached target Multi-User System.'],
  ['kiosk', 7, 'Display is 800×480'],
  ['kiosk', 6, 'Opened <http://localhost:3000/>'],
];
const lastLines: Line[] = [
  ['kiosk', 3, 'Error: the page stopped answering\n    at watch (kiosk.js:88:11)'],
  ['kernel', 3, 'Out of memory: Killed process 412 (kiosk)'],
];

function exportField(name: string, value: string | Buffer): Buffer {
  if (typeof value === 'string' && onOneLine(value) === value)
    return Buffer.from(`${name}=${value}\n`);
  const [bytes, length] = [Buffer.from(value), Buffer.alloc(8)];
  length.writeBigUInt64LE(BigInt(bytes.length));
  return Buffer.concat([Buffer.from(`${name}\n`), length, bytes, Buffer.from('\n')]);
}

/** journald, and as much of journalctl as the agent uses. */
export class Journal {
  /** How many journalctl processes there would be. */
  readers = 0;
  private readonly id = randomBytes(16).toString('hex');
  private readonly entries: Stored[] = [];
  private readonly written = new Listeners();
  private current = { bootId: randomBytes(16).toString('hex'), beganAtMs: monotonicMs() };
  private chatter: NodeJS.Timeout | undefined;

  /** It begins with an earlier boot that ended badly. */
  constructor() {
    [...bootLines, ...lastLines].forEach((line, index) =>
      this.say(line, Date.now() - HOUR_MS + index * 1000),
    );
  }

  boot(bootId: string): void {
    this.current = { bootId: bootId.replaceAll('-', ''), beganAtMs: monotonicMs() };
    for (const line of bootLines) this.say(line);
  }

  halt(): void {
    clearInterval(this.chatter);
  }

  /** What systemd says as a unit changes state. */
  unitChanged(UNIT: string, description: string, state: string, exitStatus: number): void {
    const failed = state.startsWith('failed');
    const verb = { activating: 'Starting', active: 'Started' }[state.replace(/\/.*/, '')];
    const MESSAGE = failed
      ? `${UNIT}: Main process exited, code=exited, status=${exitStatus}`
      : `${verb ?? 'Stopped'} ${UNIT} - ${description}.`;
    this.write({ ...sources.systemd, UNIT, MESSAGE, PRIORITY: failed ? '3' : '6' });
  }

  /** The kiosk has something to say now and then, so that there is something to follow. */
  chatWhile(kioskRuns: () => boolean): void {
    this.chatter = setInterval(() => {
      if (kioskRuns()) this.say(['kiosk', PRIORITY_INFO, 'Refreshed the page']);
    }, CHATTER_MS).unref();
  }

  write(fields: Fields, timeMs = Date.now()): void {
    const { bootId, beganAtMs } = this.current;
    const serial = (this.entries.at(-1)?.serial ?? 0) + 1;
    const uptimeUs = Math.round((monotonicMs() - beganAtMs) * 1000);
    this.entries.push({ serial, bootId, timeUs: timeMs * 1000, uptimeUs, fields });
    if (this.entries.length > MAX_ENTRIES) this.entries.shift();
    this.written.emit();
  }

  async *journalctl(args: string[], signal: AbortSignal): AsyncGenerator<Buffer> {
    let wake = (): void => undefined;
    const rouse = (): void => wake();
    const unsubscribe = this.written.add(rouse);
    signal.addEventListener('abort', rouse);
    this.readers++;
    try {
      if (args.includes('--list-boots')) {
        yield Buffer.from(JSON.stringify(this.boots()));
        return;
      }
      for (let after = 0; !signal.aborted;) {
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const found = this.select(args).filter(({ serial }) => serial > after);
        after = found.at(-1)?.serial ?? after;
        if (args.includes('--reverse')) found.reverse();
        while (found.length > 0 && !(await setImmediate(signal)).aborted) {
          yield Buffer.concat(found.splice(0, 50).flatMap((entry) => this.exported(entry)));
        }
        if (!args.includes('--follow')) return;
        await woken;
      }
    } finally {
      this.readers--;
      unsubscribe();
      signal.removeEventListener('abort', rouse);
    }
  }

  private say([source, priority, MESSAGE]: Line, timeMs?: number): void {
    this.write({ ...sources[source], PRIORITY: String(priority), MESSAGE }, timeMs);
  }

  private select(args: string[]): Stored[] {
    const values = (name: string): string[] =>
      args.filter((arg) => arg.startsWith(`${name}=`)).map((arg) => arg.slice(name.length + 1));
    const units = values('--unit').map((name) => (name.includes('.') ? name : `${name}.service`));
    const microseconds = (time: string): number => Math.round(Number(time.slice(1)) * 1e6);
    const serialOf = (cursor: string): number => parseInt(/;i=(\w+)/.exec(cursor)?.[1] ?? '', 16);
    const step = args.includes('--reverse') ? -1 : 1;
    return this.entries.filter(
      ({ serial, bootId, timeUs, fields }) =>
        (units.length === 0 ||
          units.some((unit) => unit === fields._SYSTEMD_UNIT || unit === fields.UNIT)) &&
        values('--identifier').every((name) => name === fields.SYSLOG_IDENTIFIER) &&
        values('--priority').every((level) => Number(fields.PRIORITY) <= Number(level)) &&
        values('_BOOT_ID').every((id) => id === bootId) &&
        values('--since').every((time) => timeUs >= microseconds(time)) &&
        values('--until').every((time) => timeUs <= microseconds(time)) &&
        values('--cursor').every((cursor) => (serial - serialOf(cursor)) * step >= 0),
    );
  }

  private exported({ serial, bootId, timeUs, uptimeUs, fields }: Stored): Buffer[] {
    const hex = (number: number): string => number.toString(16);
    const [i, m, t] = [hex(serial), hex(uptimeUs), hex(timeUs)];
    const all: Fields = {
      __CURSOR: `s=${this.id};i=${i};b=${bootId};m=${m};t=${t};x=${i}`,
      __REALTIME_TIMESTAMP: String(timeUs),
      __MONOTONIC_TIMESTAMP: String(uptimeUs),
      _BOOT_ID: bootId,
      ...fields,
    };
    const lines = Object.entries(all).flatMap(([name, value]) =>
      (Array.isArray(value) ? value : [value]).map((one) => exportField(name, one)),
    );
    return [...lines, Buffer.from('\n')];
  }

  private boots() {
    const ids = [...new Set(this.entries.map(({ bootId }) => bootId))];
    return ids.map((id, index) => ({
      index: index + 1 - ids.length,
      boot_id: id,
      first_entry: this.entries.find(({ bootId }) => bootId === id)?.timeUs,
      last_entry: this.entries.findLast(({ bootId }) => bootId === id)?.timeUs,
    }));
  }
}
