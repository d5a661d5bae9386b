import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { promisify } from 'node:util';
import { messageOf } from '../common/errors.ts';
import { modeAllowsReading, NOT_FOR_SERVICE_USER } from './core/files.ts';

// Debian's Node refuses setuid() and setgid(), so only a child process can be the service user.

const USER = 'board-agent';
// deploy/files puts it there.
const ROOT_PROFILE = '/usr/lib/systemd/system/board-agent.service.d/10-root-profile.conf';
const DEADLINE_MS = 30_000;

const run = promisify(execFile);

export interface ServiceUser {
  /** 0 in the root profile. */
  uid: number;
  gid: number;
}

/** install.sh names the profile that it is about to install. */
function hasRootProfile(): boolean {
  const chosen = process.env.BOARD_AGENT_PROFILE;
  return chosen === undefined ? existsSync(ROOT_PROFILE) : chosen === 'root';
}

/** Null only if the system says that there is no such user. Any other failure is thrown. */
export async function findServiceUser(): Promise<ServiceUser | null> {
  const env = { ...process.env, LC_ALL: 'C' };
  try {
    const { stdout } = await run('id', [USER], { env, timeout: DEADLINE_MS });
    const [, uid, gid] = /^uid=(\d+)\S* gid=(\d+)/.exec(stdout) ?? [];
    if (gid === undefined) throw new Error(`id printed ${JSON.stringify(stdout)}`);
    return { uid: hasRootProfile() ? 0 : Number(uid), gid: Number(gid) };
  } catch (error) {
    // The words of coreutils and of BusyBox.
    if (/no such user|unknown user/.test(messageOf(error))) return null;
    throw new Error(`Could not look up the user ${USER}: ${messageOf(error).trim()}`, {
      cause: error,
    });
  }
}

export function isRunningAs({ uid, gid }: ServiceUser): boolean {
  return process.getuid?.() === uid && process.getgid?.() === gid;
}

/** Runs this same command again as that user, and returns its exit status. Only root can. */
export async function rerunAs(user: ServiceUser): Promise<number> {
  const child = spawn(process.execPath, process.argv.slice(1), { ...user, stdio: 'inherit' });
  const [status] = (await once(child, 'exit').catch((error: unknown) => {
    throw new Error(`Could not run Node as the user ${USER}: ${messageOf(error)}`);
  })) as [number | null];
  return status ?? 1;
}

/** For root: a line about each of these files that the service could not read. */
export async function unreadableBy(user: ServiceUser, files: string[]): Promise<string[]> {
  if (user.uid === 0) {
    // The service is root without root's capabilities, so the modes count.
    const account = { uid: 0, gids: [user.gid] };
    const modes = await Promise.all(files.map((file) => stat(file)));
    const cause = 'the service could not read it in the root profile; make root its owner';
    return modes.flatMap((mode, at) =>
      modeAllowsReading(mode, account) ? [] : `${files[at] ?? ''}: ${cause}`,
    );
  }
  const script = 'for file; do [ -r "$file" ] || printf "%s\\0" "$file"; done';
  const options = { ...user, timeout: DEADLINE_MS };
  const { stdout } = await run('/bin/sh', ['-c', script, 'sh', ...files], options);
  return stdout.split('\0').flatMap((file) => (file ? `${file}: ${NOT_FOR_SERVICE_USER}` : []));
}
