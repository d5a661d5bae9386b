import type { StreamOptions } from '../client/index.ts';
import type { Context } from './context.ts';
import { styled } from './output.ts';

/** Tells of a lost connection once. A board that never answered is an error, not a wait. */
export function streamOptions({ out }: Context): StreamOptions {
  let state: 'new' | 'open' | 'lost' = 'new';
  return {
    onOpen() {
      if (state === 'lost') out.note(styled('yellow', 'Connected again.'));
      state = 'open';
    },
    onRetry(error) {
      if (state === 'new') throw error;
      if (state === 'open')
        out.note(styled('yellow', 'The connection is lost. Trying again; Ctrl-C stops.'));
      state = 'lost';
    },
  };
}
