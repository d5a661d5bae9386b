import { Variant } from '../../src/agent/bus/values.ts';

export const WRONG_CONTENT = ['ay', Buffer.from('x')];

/** Replies for a stand-in's `overrides` that fit no method. */
export const WRONG_REPLIES = [
  ['a(yd)', () => [[1, 0.5]]],
  ['v', () => new Variant(...WRONG_CONTENT)],
  ['d', () => 0.5],
  ['', () => {}],
];
