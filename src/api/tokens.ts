import { createHash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod';
import { Listeners, TaskQueue } from '../core/async.ts';
import { AgentError } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import { type Role, roles } from '../core/route.ts';
import { StateFile } from '../core/state-file.ts';
import { timestamp } from '../core/validation.ts';
import type { ProvisionedToken } from './settings.ts';

const MAX_STORED_TOKENS = 100;

export const tokenSchema = z.object({
  name: z.string(),
  role: z.enum(roles),
  createdAt: timestamp.nullable(),
  provisioned: z.boolean().describe('It comes from the settings, and is revoked there'),
});
type Token = z.output<typeof tokenSchema>;

const storedToken = z.object({
  name: z.string(),
  role: z.enum(roles),
  sha256: z.string(),
  createdAt: z.string(),
});
type StoredToken = z.output<typeof storedToken>;
const format = { version: 1, schema: z.object({ tokens: z.array(storedToken) }) };

/** A secret is 256 random bits, so a fast hash is enough, and comparing hashes leaks nothing. */
export function hashSecret(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}

export function newSecret(): string {
  return `ba_${randomBytes(32).toString('base64url')}`;
}

function describe(token: StoredToken | ProvisionedToken): Token {
  const createdAt = 'createdAt' in token ? token.createdAt : null;
  return { name: token.name, role: token.role, createdAt, provisioned: createdAt === null };
}

function named(name: string): (token: { name: string }) => boolean {
  return (token) => token.name.toLowerCase() === name.toLowerCase();
}

export class TokenStore {
  readonly revoked = new Listeners<[name: string]>();
  private stored: StoredToken[] = [];
  private readonly file: StateFile<{ tokens: StoredToken[] }>;
  private readonly queue = new TaskQueue();

  constructor(
    stateFolder: string,
    private readonly provisioned: ProvisionedToken[],
    log: Logger,
  ) {
    this.file = new StateFile(join(stateFolder, 'tokens.json'), format, log);
  }

  async load(): Promise<void> {
    this.stored = (await this.file.load())?.tokens ?? [];
  }

  list(): Token[] {
    return [...this.provisioned, ...this.stored].map(describe);
  }

  identify(secret: string): { name: string; role: Role } | undefined {
    const sha256 = hashSecret(secret);
    const matches = (token: { sha256: string }): boolean => token.sha256 === sha256;
    return this.provisioned.find(matches) ?? this.stored.find(matches);
  }

  create(name: string, role: Role): Promise<Token & { token: string }> {
    return this.queue.run(async () => {
      if (this.list().some(named(name))) {
        const detail = `A token named ${name} exists. Revoke it or choose another name.`;
        throw new AgentError('already_exists', detail, { name: 'is taken' });
      }
      if (this.stored.length >= MAX_STORED_TOKENS) {
        throw new AgentError('limit_reached', `There are ${MAX_STORED_TOKENS} tokens. Revoke one.`);
      }
      const secret = newSecret();
      const token = { name, role, sha256: hashSecret(secret), createdAt: new Date().toISOString() };
      await this.store([...this.stored, token]);
      return { ...describe(token), token: secret };
    });
  }

  revoke(name: string): Promise<void> {
    return this.queue.run(async () => {
      const token = this.stored.find(named(name));
      if (!token) {
        throw this.provisioned.some(named(name))
          ? new AgentError('provisioned', `Remove ${name} from access.tokens in the settings.`)
          : new AgentError('not_found', `There is no token named ${name}.`);
      }
      await this.store(this.stored.filter((other) => other !== token));
      this.revoked.emit(token.name);
    });
  }

  private async store(tokens: StoredToken[]): Promise<void> {
    await this.file.save({ tokens });
    this.stored = tokens;
  }
}
