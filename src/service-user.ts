import { existsSync } from 'node:fs';

const USER = 'board-agent';
// deploy/files puts it there.
const ROOT_PROFILE = '/usr/lib/systemd/system/board-agent.service.d/10-root-profile.conf';

/** So that a command that root runs sees what the service sees. False if it is still someone else. */
export function becomeServiceUser(): boolean {
  if (existsSync(ROOT_PROFILE)) return process.getuid?.() === 0;
  try {
    if (process.getuid?.() === 0) {
      process.setgid?.(USER);
      process.setgroups?.([USER]);
    }
    // Allowed to root, and to that user itself.
    process.setuid?.(USER);
    return true;
  } catch {
    return false;
  }
}
