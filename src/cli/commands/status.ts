import { isProblem } from '../../client/index.ts';
import { type Command, command } from '../command.ts';
import { Failure } from '../failure.ts';
import type { Feature, TryRead } from '../feature.ts';
import { styled } from '../output.ts';

export function statusCommand(features: Feature[]): Command {
  return command('An overview of the board', {}, async ({ board, out }) => {
    const unavailable: Record<string, string> = {};
    // A board with a dead daemon is just the one whose status is wanted.
    const tryRead: TryRead = (name, read) =>
      read.catch((error: unknown) => {
        if (!isProblem(error)) throw error;
        unavailable[name] = error.message;
        return null;
      });
    const readers = features.flatMap(({ status }) => status ?? []);
    const readAll = (some: typeof readers) => Promise.all(some.map((read) => read(board, tryRead)));
    // One alone at first, so that a wrong token is one failed attempt and not many.
    const read = async () => [
      ...(await readAll(readers.slice(0, 1))),
      ...(await readAll(readers.slice(1))),
    ];
    const parts = await out.progress('Reading', read());
    const json = Object.fromEntries(parts.flatMap((part) => Object.entries(part.json)));
    const refusals = Object.entries(unavailable).map(([name, why]) =>
      styled('red', `${name}: ${why}`),
    );
    out.resultFields({ ...json, unavailable }, () => [
      ...parts.flatMap(({ fields }) => fields),
      ['Unavailable', refusals],
    ]);
    const missing = Object.keys(unavailable).join(', ');
    if (missing) throw new Failure('partial', `These could not be read: ${missing}.`);
  });
}
