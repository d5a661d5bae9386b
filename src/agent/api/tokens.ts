import { createHash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod';
import { Listeners } from '../core/listeners.ts';
import { TaskQueue } from '../core/task-queue.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError, codeOf } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import { type Platform, readBootId } from '../core/platform.ts';
import { type Role, roles } from '../core/route.ts';
import { secret } from '../core/secrets.ts';
import { StateFile } from '../core/state-file.ts';
import { timestamp } from '../core/validation.ts';
import type { ProvisionedToken } from './settings.ts';
import { assertStateStorable, withDiskDeadline } from './state-folder.ts';
import { type Clocks, Lifetime, lifetimeSchema, systemClocks } from './token-lifetime.ts';

const MAX_STORED_TOKENS = 100;
const FULL_FILE_BYTES = 64 * 1024;
// NTP can correct the clock at any moment, and an end that was saved by the old one must follow.
const EXPIRY_CHECK_MS = 60_000;

export const tokenSchema = z.object({
  name: z.string(),
  role: z.enum(roles),
  createdAt: timestamp.nullable(),
  expiresAt: timestamp.nullable().describe("By the board's clock as it is now; null for never"),
  expired: z.boolean(),
  provisioned: z.boolean().describe('It comes from the settings, and is revoked there'),
  revocationNotStored: z.boolean().describe('It is revoked, but only until the agent restarts'),
});
export type Token = z.output<typeof tokenSchema>;

const storedToken = z.object({
  name: z.string(),
  role: z.enum(roles),
  sha256: z.string(),
  createdAt: z.string(),
});
// A release that knows no expiry reads only `tokens`, so it refuses the others.
const fileSchema = z.object({
  tokens: z.array(storedToken),
  expiringTokens: z.array(storedToken.extend({ lifetime: lifetimeSchema })).default([]),
});

type Entry = z.output<typeof storedToken> & { lifetime?: Lifetime };

/** A secret is 256 random bits, so a fast hash is enough, and comparing hashes leaks nothing. */
export function hashSecret(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

export const issuedSecret = secret(z.string(), { shownInReply: true });

export function newSecret(): string {
  return `ba_${randomBytes(32).toString('base64url')}`;
}

function isExpired({ lifetime }: Partial<Entry>): boolean {
  return lifetime?.leftMs() === 0;
}

function describe(token: ProvisionedToken & Partial<Entry>, revocationNotStored = false): Token {
  const { name, role, createdAt = null, lifetime } = token;
  const [expiresAt, expired] = [lifetime?.endsAt() ?? null, isExpired(token)];
  const provisioned = createdAt === null;
  return { name, role, createdAt, expiresAt, expired, provisioned, revocationNotStored };
}

function hasName(name: string): (token: { name: string }) => boolean {
  return (token) => token.name.toLowerCase() === name.toLowerCase();
}

export class TokenStore {
  /** It was revoked, or has expired. An expiry is told again at each check. */
  readonly ended = new Listeners<[name: string]>();
  private stored: Entry[] = [];
  /** Revoked, though the disk would not store that. */
  private readonly revoked = new WeakSet<object>();
  private readonly file: StateFile<z.output<typeof fileSchema>>;
  private readonly queue = new TaskQueue();
  private clocks = systemClocks(null);
  private timer: NodeJS.Timeout | undefined;
  private saving = false;
  private stopped = false;

  constructor(
    private readonly platform: Platform,
    private readonly provisioned: ProvisionedToken[],
    private readonly log: Logger,
  ) {
    const path = join(platform.stateFolder, 'tokens.json');
    this.file = new StateFile(path, { version: 1, schema: fileSchema, readsNewer: true }, log);
  }

  async start(clocks?: Clocks): Promise<void> {
    this.clocks = clocks ?? systemClocks(readBootId(this.platform));
    const { tokens = [], expiringTokens = [] } = (await this.file.load()) ?? {};
    const expiring = expiringTokens.map(({ lifetime, ...token }) => {
      return { ...token, lifetime: new Lifetime(lifetime, this.clocks) };
    });
    this.stored = [...tokens, ...expiring];
    if (this.stored.length > 0) await this.file.reserve(FULL_FILE_BYTES);
    this.checkExpiry();
  }

  /** Saves how much of each lifetime is left, and any revocation that the disk has refused. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    const counting = ({ lifetime }: Entry): boolean =>
      lifetime !== undefined && (lifetime.leftMs() > 0 || lifetime.isUnsaved());
    await this.queue.runAlways(async () => {
      const isFileStale = this.stored.some((token) => counting(token) || this.revoked.has(token));
      if (isFileStale) await this.trySave();
    });
  }

  list(): Token[] {
    return [...this.provisioned, ...this.stored].map((one) => describe(one, this.revoked.has(one)));
  }

  /** An expired token is found too, so that its holder can be told. */
  identify(sha256: string): Token | undefined {
    const matches = (token: { sha256: string }): boolean => token.sha256 === sha256;
    const stored = this.stored.find((token) => matches(token) && !this.revoked.has(token));
    const token = this.provisioned.find(matches) ?? stored;
    return token && describe(token);
  }

  /** Tells a token from a later one of the same name. Null unless it is in force. */
  findValid(name: string): { name: string; sha256: string; role: Role } | null {
    const live = this.stored.filter((token) => !this.revoked.has(token) && !isExpired(token));
    const token = [...this.provisioned, ...live].find(hasName(name));
    return token ? { name: token.name, sha256: token.sha256, role: token.role } : null;
  }

  /** Notices what the clocks have done. Call it before anything that may set the clock back. */
  checkExpiry(): void {
    if (this.stopped) return;
    for (const { name } of this.stored.filter(isExpired)) this.ended.emit(name);
    if (!this.saving && this.stored.some(({ lifetime }) => lifetime?.isUnsaved())) {
      this.saving = true;
      void this.queue.runAlways(() => this.trySave()).then(() => (this.saving = false));
    }
    clearTimeout(this.timer);
    const left = this.stored.map(({ lifetime }) => lifetime?.leftMs() ?? 0).filter((ms) => ms > 0);
    if (left.length === 0) return;
    this.timer = setTimeout(
      this.checkExpiry.bind(this),
      Math.min(...left, EXPIRY_CHECK_MS),
    ).unref();
  }

  create(
    name: string,
    role: Role,
    seconds: number | null,
    callerLeft?: Promise<void>,
  ): Promise<Token & { token: string }> {
    const create = async () => {
      const others = this.makeRoomFor(name);
      await assertStateStorable(this.platform, 'a token');
      const issued = newSecret();
      const token: Entry = {
        name,
        role,
        sha256: hashSecret(issued),
        createdAt: new Date(this.clocks.wallMs()).toISOString(),
        lifetime: seconds === null ? undefined : Lifetime.begin(seconds, this.clocks),
      };
      await this.store([...others, token]);
      await this.file.reserve(FULL_FILE_BYTES);
      this.checkExpiry();
      return { ...describe(token), token: issued };
    };
    return withDiskDeadline(this.queue.run(create, callerLeft));
  }

  /** It is shut out at once, whatever the disk is doing and whether or not the caller stays. */
  async revoke(name: string): Promise<void> {
    const token = this.stored.find(hasName(name));
    if (!token) {
      throw this.provisioned.some(hasName(name))
        ? new AgentError('provisioned', `Remove ${name} from access.tokens in the settings.`)
        : new AgentError('not_found', `There is no token named ${name}.`);
    }
    this.revoked.add(token);
    this.ended.emit(token.name);
    const storing = this.queue.runAlways(() => this.store(this.stored));
    await withDiskDeadline(storing).catch((error: unknown) => {
      const detail = `${token.name} is shut out only until the agent restarts. ${messageOf(error)}`;
      throw new AgentError(codeOf(error, 'operation_failed'), detail);
    });
  }

  /** The tokens that stay. An expired one gives way to a new one that needs its name or its place. */
  private makeRoomFor(name: string): Entry[] {
    const others = this.stored.filter((token) => !(hasName(name)(token) && isExpired(token)));
    if ([...this.provisioned, ...others].some(hasName(name))) {
      const detail = `A token named ${name} exists. Revoke it or choose another name.`;
      throw new AgentError('already_exists', detail, { name: 'is taken' });
    }
    if (others.length < MAX_STORED_TOKENS) return others;
    const expired = others.find(isExpired);
    if (expired) return others.filter((token) => token !== expired);
    throw new AgentError('limit_reached', `There are ${MAX_STORED_TOKENS} tokens. Revoke one.`);
  }

  private async trySave(): Promise<void> {
    await this.store(this.stored).catch((error: unknown) =>
      this.log.error({ err: error }, 'could not store the tokens'),
    );
  }

  private async store(entries: Entry[]): Promise<void> {
    const kept = entries.filter((token) => !this.revoked.has(token));
    await this.file.save({
      tokens: kept.filter(({ lifetime }) => !lifetime),
      expiringTokens: kept.flatMap(({ lifetime, ...token }) =>
        lifetime ? { ...token, lifetime: lifetime.toStored() } : [],
      ),
    });
    this.stored = kept;
  }
}
