// What a client knows of a change that it follows. boardctl polls for news, and the console listens.
import type { Schemas } from '../../../client/index.ts';
import { countDown } from '../../format.ts';

export type Change = Schemas['NetworkChange'];

export interface FollowedChange {
  change: Change;
  /** When its `secondsLeft` was true, by the client's clock. */
  atMs: number;
}

export function isOpen({ state }: Change): boolean {
  return state === 'applying' || state === 'pending';
}

/** One that has a reason is being undone already. */
export function canConfirm({ state, reason }: Change): boolean {
  return state === 'pending' && reason === null;
}

function progressOf(change: Change): number {
  return isOpen(change) ? Number(change.state === 'pending') : 2;
}

/** Replies and events overtake one another, and a change never goes back. */
export function follow(known: FollowedChange | null, news: FollowedChange): FollowedChange {
  if (known?.change.id !== news.change.id) return news;
  return progressOf(known.change) > progressOf(news.change) ? known : news;
}

export function secondsToConfirm({ change, atMs }: FollowedChange, nowMs: number): number {
  return countDown(change.secondsLeft ?? 0, nowMs - atMs);
}
