import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod';
import { within } from '../../core/async.ts';
import { Listeners } from '../../core/listeners.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, codeOf } from '../../core/errors.ts';
import type { Logger } from '../../core/log.ts';
import { type Platform, readBootId } from '../../core/platform.ts';
import { roles } from '../../core/route.ts';
import { StateFile, storedMs } from '../../core/state-file.ts';
import { stateFolderOf, storageOf } from '../../core/storage.ts';
import { timestamp } from '../../core/validation.ts';
import { withDiskDeadline } from '../state-folder.ts';
import { type Clocks, systemClocks } from '../token-lifetime.ts';
import { hashSecret, newSecret } from '../tokens.ts';
import { chooseToEvict, type Grant, grantSchema } from './grant.ts';
import { type LoginLink, LoginLinks } from './links.ts';

const MAX_SESSIONS = 32;
const SESSION_MS = 12 * 3_600_000;
const SAVE_EVERY_MS = 3_600_000;
const SAVE_DEADLINE_MS = 4000;
const FULL_FILE_BYTES = 48 * 1024;

export const sessionSchema = z
  .object({
    id: z.string(),
    name: z.string(),
    role: z.enum(roles),
    madeBy: z.string().describe('Who made its login link'),
    from: z.string().nullable().describe('The address that opened it'),
    createdAt: timestamp,
    expiresAt: timestamp.describe("By the board's clock as it is now"),
    survivesReboot: z.boolean().describe('False if the board could not store it'),
    revocationNotStored: z
      .boolean()
      .describe('It has been ended, but only until the agent restarts'),
  })
  .meta({ id: 'Session' });
export type Session = z.output<typeof sessionSchema>;

const storedSession = z.object({
  id: z.string(),
  sha256: z.string(),
  grant: grantSchema,
  from: z.string().nullable(),
  createdAt: z.string(),
  /** By the uptime of the file's boot. */
  deadlineMs: storedMs,
});
const fileSchema = z.object({
  bootId: z.string().nullable(),
  /** How much of that boot's uptime a later boot counts as spent. */
  spentMs: storedMs,
  sessions: z.array(storedSession),
});
type Entry = z.output<typeof storedSession>;

/** Sessions count running time alone, because their holder may have come to correct the clock. */
export class SessionStore {
  readonly ended = new Listeners<[id: string]>();
  readonly links = new LoginLinks(() => this.clocks.uptimeMs());
  private entries: Entry[] = [];
  private idsInFile: string[] = [];
  /** Ended before their time, and still in the file. */
  private endedButStored: Entry[] = [];
  /** The last save failed, or is overdue. */
  private isFileStale = false;
  private isFileDurable = true;
  private readonly file: StateFile<z.output<typeof fileSchema>>;
  private readonly queue = new TaskQueue();
  private clocks = systemClocks(null);
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly platform: Platform,
    private readonly log: Logger,
  ) {
    const path = join(platform.stateFolder, 'sessions.json');
    this.file = new StateFile(path, { version: 1, schema: fileSchema }, log);
  }

  /** `isStillValid` is asked about each stored session, since the settings may have changed. */
  async start(isStillValid: (grant: Grant) => boolean, clocks?: Clocks): Promise<void> {
    this.clocks = clocks ?? systemClocks(readBootId(this.platform));
    const stored = await this.file.load();
    if (!stored?.sessions.length) return;
    const isThisBoot = stored.bootId !== null && stored.bootId === this.clocks.bootId;
    const shiftMs = isThisBoot ? 0 : this.clocks.uptimeMs() - stored.spentMs;
    this.idsInFile = stored.sessions.map(({ id }) => id);
    this.entries = stored.sessions
      .filter(({ grant }) => isStillValid(grant))
      .map((entry) => ({ ...entry, deadlineMs: entry.deadlineMs + shiftMs }));
    void this.trySave();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    if (this.entries.length + this.idsInFile.length > 0) await this.trySave();
  }

  list(): Session[] {
    this.checkExpiry();
    const unstored = this.isFileStale ? this.endedButStored : [];
    return [...this.entries, ...unstored].map((entry) => this.describe(entry));
  }

  identify(sha256: string): Session | undefined {
    this.checkExpiry();
    const entry = this.entries.find((one) => one.sha256 === sha256);
    return entry && this.describe(entry);
  }

  /** What a link that this session makes goes back to. */
  originOf(id: string): Pick<Grant, 'token' | 'ancestors' | 'admittedUnder'> {
    const grant = this.entries.find((entry) => entry.id === id)?.grant;
    if (!grant) throw new AgentError('unauthenticated', 'The session has ended.');
    const live = grant.ancestors.filter((one) => this.entries.some((entry) => entry.id === one));
    return { token: grant.token, ancestors: [...live, id], admittedUnder: grant.admittedUnder };
  }

  /** Ends those whose time is up. The next save drops them from the file. */
  checkExpiry(): void {
    const now = this.clocks.uptimeMs();
    this.remove(({ deadlineMs }) => deadlineMs <= now);
    this.endedButStored = this.endedButStored.filter(({ deadlineMs }) => deadlineMs > now);
  }

  /** Uses the link up. A disk that is full, read-only or silent does not stop it. */
  async open(link: LoginLink, from: string | null): Promise<Session & { token: string }> {
    this.checkExpiry();
    const isFull = this.entries.length >= MAX_SESSIONS;
    const evicted = isFull ? chooseToEvict(this.entries, link.grant) : undefined;
    this.remove((entry) => entry === evicted);
    this.links.drop((other) => other === link);
    const token = newSecret();
    const entry: Entry = {
      id: randomBytes(6).toString('hex'),
      sha256: hashSecret(token),
      grant: link.grant,
      from,
      createdAt: new Date(this.clocks.wallMs()).toISOString(),
      deadlineMs: Math.min(this.clocks.uptimeMs() + SESSION_MS, link.makerExpiresMs),
    };
    this.entries.push(entry);
    await this.trySave();
    return { ...this.describe(entry), token };
  }

  /** Signing out spares the sessions that this one has let in. Revoking does not. */
  async end(id: string, how: 'sign-out' | 'revoke'): Promise<void> {
    this.checkExpiry();
    const descends = ({ grant }: { grant: Grant }): boolean => grant.ancestors.includes(id);
    const ids = this.remove((entry) => entry.id === id || (how === 'revoke' && descends(entry)));
    if (!ids.includes(id) && !this.idsInFile.includes(id)) {
      throw new AgentError('not_found', `There is no session ${id}.`);
    }
    this.links.drop(descends);
    await withDiskDeadline(this.save()).catch((error: unknown) => {
      this.isFileStale = true;
      if (![id, ...ids].some((one) => this.idsInFile.includes(one))) return;
      const code = codeOf(error, 'operation_failed');
      const detail = `The session is shut out only until the agent restarts. ${messageOf(error)}`;
      throw new AgentError(code, detail);
    });
  }

  tokenEnded(name: string): void {
    const descends = ({ grant }: { grant: Grant }): boolean => grant.token?.name === name;
    this.links.drop(descends);
    if (this.remove(descends).length > 0) void this.trySave();
  }

  private remove(which: (entry: Entry) => boolean): string[] {
    const ended = this.entries.filter(which);
    const ids = ended.map(({ id }) => id);
    this.endedButStored.push(...ended.filter(({ id }) => this.idsInFile.includes(id)));
    this.entries = this.entries.filter(({ id }) => !ids.includes(id));
    for (const id of ids) this.ended.emit(id);
    return ids;
  }

  private describe({ id, grant, from, createdAt, deadlineMs }: Entry): Session {
    const endsAtMs = this.clocks.wallMs() + deadlineMs - this.clocks.uptimeMs();
    return {
      id,
      name: grant.name,
      role: grant.role,
      madeBy: grant.maker.name,
      from,
      createdAt,
      expiresAt: new Date(endsAtMs).toISOString(),
      survivesReboot: this.isFileDurable && this.idsInFile.includes(id),
      revocationNotStored: this.endedButStored.some((one) => one.id === id),
    };
  }

  private async trySave(): Promise<void> {
    const saved = this.save().then(
      () => true,
      (error: unknown) => {
        this.log.warn({ err: error }, 'could not store the sessions');
        return false;
      },
    );
    if (!(await within(SAVE_DEADLINE_MS, saved))) this.isFileStale = true;
  }

  private save(): Promise<void> {
    return this.queue.runAlways(async () => {
      this.checkExpiry();
      clearTimeout(this.timer);
      const sessions = [...this.entries];
      if (sessions.length > 0 && !this.stopped) {
        this.timer = setTimeout(() => void this.trySave(), SAVE_EVERY_MS).unref();
      }
      const { platform, clocks } = this;
      // The time until the next save is paid in advance, so that power cuts never prolong a session.
      const spentMs = clocks.uptimeMs() + (this.stopped ? 0 : SAVE_EVERY_MS);
      await this.file.save({ bootId: clocks.bootId, spentMs, sessions });
      this.idsInFile = sessions.map(({ id }) => id);
      this.isFileStale = false;
      this.endedButStored = sessions.filter((entry) => !this.entries.includes(entry));
      this.isFileDurable = (await storageOf(platform.root, stateFolderOf(platform))) === 'durable';
      await this.file.reserve(FULL_FILE_BYTES);
    });
  }
}
