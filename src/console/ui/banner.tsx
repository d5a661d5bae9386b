import type { ComponentChildren } from 'preact';
import { countDown } from '../../common/format.ts';
import { formatCountdown } from '../lib/format.ts';
import { useNow } from '../lib/live.ts';
import { Actions, type Tone, type WithChildren } from './content.tsx';
import { Icon } from './icon.tsx';

interface BannerProps extends WithChildren {
  tone: Tone;
  title: string;
  /** In place of the icon. */
  lead?: ComponentChildren;
  detail?: ComponentChildren;
}

/** News that belongs on every page. The children are its buttons. */
export function Banner({ tone, title, lead, detail, children }: BannerProps) {
  return (
    <div class={`banner ${tone}`}>
      {lead ?? <Icon name={tone} />}
      <p role="alert">
        <strong>{title}</strong> <span>{detail}</span>
      </p>
      {children && <Actions>{children}</Actions>}
    </div>
  );
}

export function Countdown({ seconds, sinceMs }: { seconds: number; sinceMs: number }) {
  return (
    <span class="countdown" role="timer">
      {formatCountdown(countDown(seconds, useNow() - sinceMs))}
    </span>
  );
}
