import type { TrialProgress } from '../../core/board-state.ts';
import { hashSecret, newSecret } from '../tokens.ts';
import { chooseToEvict, type Grant } from './grant.ts';

const MAX_LINKS = 32;
// The window begins only once the change is in force, and a Wi-Fi join can take minutes.
const APPLYING_SECONDS = 300;
const AFTER_WINDOW_SECONDS = 60;

export interface LoginLink {
  sha256: string;
  grant: Grant;
  /** These two are by uptime. The second is when its maker's own credential ends. */
  deadlineMs: number;
  makerExpiresMs: number;
  followsChange: boolean;
}

/** Codes that each open one session. They are never stored, so a restart ends them. */
export class LoginLinks {
  private links: LoginLink[] = [];

  constructor(private readonly uptimeMs: () => number) {}

  /** Returns the code. */
  create(
    grant: Grant,
    lifetime: { seconds: number; atMostSeconds: number; followsChange: boolean },
  ): string {
    const live = this.live();
    const evicted = live.length < MAX_LINKS ? undefined : chooseToEvict(live, grant);
    const [code, now] = [newSecret(), this.uptimeMs()];
    const link = {
      sha256: hashSecret(code),
      grant,
      deadlineMs: now + lifetime.seconds * 1000,
      makerExpiresMs: now + lifetime.atMostSeconds * 1000,
      followsChange: lifetime.followsChange,
    };
    this.links = [...live.filter((other) => other !== evicted), link];
    return code;
  }

  find(sha256: string): LoginLink | undefined {
    return this.live().find((link) => link.sha256 === sha256);
  }

  drop(which: (link: LoginLink) => boolean): void {
    this.links = this.links.filter((link) => !which(link));
  }

  /** Such a link has to be made before the change, since afterwards its maker may be cut off. */
  followChange({ state, secondsLeft }: TrialProgress): void {
    const margin = state === 'applying' ? APPLYING_SECONDS : AFTER_WINDOW_SECONDS;
    for (const link of this.live().filter(({ followsChange }) => followsChange)) {
      link.deadlineMs = this.uptimeMs() + ((secondsLeft ?? 0) + margin) * 1000;
      link.followsChange = secondsLeft !== null;
    }
  }

  private live(): LoginLink[] {
    const now = this.uptimeMs();
    return this.links.filter(
      ({ deadlineMs, makerExpiresMs }) => Math.min(deadlineMs, makerExpiresMs) > now,
    );
  }
}
