import type { StreamOptions, Topic } from '../../client/index.ts';
import { argument, command, type Context, many, optional } from '../command.ts';
import { styled } from '../output.ts';

/** Tells of a lost connection once. A board that never answered is an error, not a wait. */
export function following({ out }: Context): StreamOptions {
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

export const events = command(
  'Print events as they happen',
  { topic: optional(many(argument('event names or their leading parts, such as unit'))) },
  async (context, { topic }) => {
    const { board, out, signal } = context;
    for await (const event of board.events({ ...following(context), topics: topic as Topic[] })) {
      await out.item(event, ({ type, data }) => {
        const detail = type === 'resync' ? 'Some events were missed.' : JSON.stringify(data);
        out.line(
          styled('dim', new Date().toISOString().slice(11, 20).replace('.', 'Z')),
          ' ',
          styled('bold', type),
          ' ',
          detail,
        );
      });
    }
    signal.throwIfAborted();
  },
  () => 'A stream does not go through a broker. "boardctl fleet events" shows what boards publish.',
);
