import type { Topic } from '../../client/index.ts';
import { command } from '../command.ts';
import { styled } from '../output.ts';
import { argument, many, optional } from '../parameters.ts';
import { streamOptions } from '../streams.ts';

export const events = command(
  'Print events as they happen',
  { topic: optional(many(argument('event names or their leading parts, such as unit'))) },
  async (context, { topic }) => {
    const { board, out, signal } = context;
    for await (const event of board.events({
      ...streamOptions(context),
      topics: topic as Topic[],
    })) {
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
