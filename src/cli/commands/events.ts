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
    const stream = board.events({ ...streamOptions(context), topics: topic as Topic[] });
    for await (const event of stream) {
      await out.item(event, ({ type, data }) => {
        const detail = type === 'resync' ? 'Some events were missed.' : JSON.stringify(data);
        const time = `${new Date().toISOString().slice(11, 19)}Z`;
        out.line(styled('dim', time), ' ', styled('bold', type), ' ', detail);
      });
    }
    signal.throwIfAborted();
  },
  () => 'A stream does not go through a broker. "boardctl fleet events" shows what boards publish.',
);
