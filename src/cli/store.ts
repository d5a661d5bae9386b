import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../common/errors.ts';
import { listFolder } from '../common/files.ts';
import { readStored } from '../common/stored-files.ts';
import { decodeText, suggestion } from '../common/text.ts';
import { causeOf, Failure } from './failure.ts';
import type { Host } from './host.ts';

const FORMAT_VERSION = 1;
const NEVER_BLANK = ['url', 'broker', 'fingerprint', 'profile'];

/** Full paths. */
export interface CertificateFiles {
  caFile?: string | undefined;
  certFile?: string | undefined;
  keyFile?: string | undefined;
}

export interface Profile extends CertificateFiles {
  url: string;
  fingerprint?: string | undefined;
  token?: string | undefined;
  allowInsecureHttp?: boolean | undefined;
}

export interface SavedFleet extends CertificateFiles {
  broker: string;
  topicPrefix: string;
  username?: string | undefined;
  password?: string | undefined;
}

/** A blank pin, or the word "false", would lower the guard. */
function isValidField([field, value]: [string, unknown]): boolean {
  if (field === 'allowInsecureHttp') return typeof value === 'boolean';
  return typeof value === 'string' && (value !== '' || !NEVER_BLANK.includes(field));
}

/** Records by name, a file each, so that many boardctl side by side lose none of each other's. */
class RecordFolder<Entry extends object> {
  constructor(
    private readonly folder: string | null,
    private readonly mainField: keyof Entry & string,
    /** What a message calls one. */
    private readonly noun = 'record',
  ) {}

  async names(): Promise<string[]> {
    const files = this.folder === null ? [] : await listFolder(this.folder);
    return files.flatMap((file) =>
      file.endsWith('.json') ? decodeURIComponent(file.slice(0, -5)) : [],
    );
  }

  /** True of a damaged one too. */
  async has(name: string): Promise<boolean> {
    return (await this.names()).includes(name);
  }

  async require(name: string): Promise<Entry> {
    const entry = await this.read(name);
    if (entry) return entry;
    const hint = suggestion(name, await this.names());
    throw new Failure('not_found', `There is no ${this.noun} "${name}"${hint}.`);
  }

  async read(name: string): Promise<Entry | null> {
    if (this.folder === null) return null;
    const path = this.pathOf(name);
    const bytes = await readStored(path).catch((error: unknown) => {
      throw new Failure('failed', `${path} is damaged: ${messageOf(error)}. Mend or delete it.`);
    });
    if (bytes === null) return null;
    let record: Record<string, unknown> = {};
    try {
      record = { ...(JSON.parse(decodeText(bytes)) as object) };
    } catch {
      // The parser's message might quote the token.
    }
    const { version, ...entry } = record;
    const isWhole = this.mainField in entry && Object.entries(entry).every(isValidField);
    if (version === FORMAT_VERSION && isWhole) return entry as Entry;
    // Never taken for absent: a lost pin would let any certificate in.
    const fault = Number(version) > FORMAT_VERSION ? 'is from a newer boardctl' : 'is damaged';
    throw new Failure('failed', `${path} ${fault}. Mend or delete it.`);
  }

  async write(name: string, entry: Entry): Promise<void> {
    const path = this.pathOf(name);
    const draft = `${path}.${randomUUID()}.tmp`;
    const text = `${JSON.stringify({ version: FORMAT_VERSION, ...entry }, null, 2)}\n`;
    try {
      await mkdir(join(path, '..'), { recursive: true, mode: 0o700 });
      await writeFile(draft, text, { mode: 0o600, flush: true });
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true }).catch(() => undefined);
      throw new Failure('failed', `Cannot write ${path}: ${causeOf(error)}.`);
    }
  }

  async remove(name: string): Promise<void> {
    await rm(this.pathOf(name), { force: true });
  }

  private pathOf(name: string): string {
    if (this.folder !== null) return join(this.folder, `${encodeURIComponent(name)}.json`);
    throw new Failure(
      'failed',
      'There is no home folder for profiles and pins. Set BOARDCTL_HOME.',
    );
  }
}

function homeOf(env: Host['env']): string | null {
  if (env.BOARDCTL_HOME) return env.BOARDCTL_HOME;
  const [base] = [env.XDG_CONFIG_HOME, env.HOME && join(env.HOME, '.config'), env.APPDATA].filter(
    Boolean,
  );
  return base ? join(base, 'boardctl') : null;
}

export function openStore(env: Host['env']) {
  const home = homeOf(env);
  return {
    profiles: new RecordFolder<Profile>(home && join(home, 'profiles'), 'url', 'profile'),
    fleets: new RecordFolder<SavedFleet>(home && join(home, 'fleets'), 'broker', 'saved fleet'),
    /** By host and port. */
    pins: new RecordFolder<{ fingerprint: string }>(home && join(home, 'pins'), 'fingerprint'),
    /** Holds `default`. */
    choices: new RecordFolder<{ profile: string }>(home, 'profile'),
  };
}

export type Store = ReturnType<typeof openStore>;
