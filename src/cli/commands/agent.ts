import { type Command, command, localCommand } from '../command.ts';
import { styled } from '../output.ts';

export const capabilities = command(
  'What works on this board, and why not',
  {},
  async ({ board, out }) => {
    out.result(await out.progress('Probing', board.getCapabilities()), (all) => {
      out.table(Object.entries(all.features), 'No features.', {
        FEATURE: ([name]) => name,
        STATE: ([, { usable, reason }]) =>
          usable ? styled('green', 'usable') : styled('red', reason ?? ''),
        DETAIL: ([, { detail }]) => detail ?? '',
      });
      out.note(`board-agent ${all.version}${all.simulated ? ', on a simulated board' : ''}`);
    });
  },
);

const pingAnonymously = localCommand(
  'Whether the agent answers; needs no token',
  {},
  async ({ connect, out }) => {
    const { board, address } = await connect({ anonymous: true });
    const health = await out.progress(`Waiting for ${address}`, board.getHealth());
    out.resultText(health, `The agent answers at ${address}.`);
  },
);
export const ping: Command = { ...pingAnonymously, scope: 'board' };

export const openapi = command("Print the API's OpenAPI document", {}, async ({ board, out }) => {
  out.json(await board.getOpenApi());
});
