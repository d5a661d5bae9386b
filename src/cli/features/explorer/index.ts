import { command, type Commands } from '../../command.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { type Cell, styled } from '../../output.ts';
import { argument, fromBoard, option, optional } from '../../parameters.ts';
import { count } from '../../values.ts';

type Row = [name: Cell, type: string, signature: string, value: Cell];

const service = argument('a name on the bus', {
  complete: fromBoard(async (board) =>
    (await board.listBusNames()).items.flatMap(({ name, running }) => (running ? name : [])),
  ),
});
const path = optional(argument('an object path; / unless given'));

function signatureOf(parts: { signature: string }[]): string {
  return parts.map(({ signature }) => signature).join('') || '-';
}

function assertAllRead(items: { error: string | null }[], what: string): void {
  const unread = items.filter(({ error }) => error !== null).length;
  if (unread > 0) throw new Failure('partial', `${unread} of the ${what} could not be read.`);
}

const busCommands: Commands = {
  list: command('List the names on the system bus', {}, async ({ board, out }) => {
    out.resultTable(await out.progress('Listing', board.listBusNames()), 'No names.', {
      NAME: (one) => one.name,
      PID: (one) => one.pid,
      UID: (one) => one.uid,
      CONNECTION: (one) => one.owner ?? '(activatable)',
    });
  }),
  tree: command(
    "List a service's objects",
    { service, path, depth: option('levels', 'how far below the path', { parse: count }) },
    async ({ board, out }, values) => {
      const query = { name: values.service, path: values.path, depth: values.depth?.toString() };
      const tree = await out.progress('Walking', board.getBusTree(query));
      out.result(tree, ({ items }) => {
        for (const one of items)
          out.line(one.path, styled('red', one.error ? `  ${one.error}` : ''));
      });
      if (tree.truncated)
        throw new Failure('partial', 'There is more. Ask again with a deeper path.');
      assertAllRead(tree.items, 'objects');
    },
  ),
  'introspect|show': command(
    "An object's methods, signals and property values",
    { service, path },
    async ({ board, out }, values) => {
      const reading = board.getBusObject({ name: values.service, path: values.path });
      const object = await out.progress('Reading', reading);
      out.result(object, ({ interfaces, children }) => {
        const rows = interfaces.flatMap(({ name, methods, properties, signals }): Row[] => [
          [styled('bold', name), 'interface', '-', '-'],
          ...methods.map((one): Row => [
            `.${one.name}`,
            'method',
            signatureOf(one.in),
            signatureOf(one.out),
          ]),
          ...properties.map(({ name, signature, value, withheld, error }): Row => {
            const shown = withheld && value === null ? '[withheld]' : JSON.stringify(value ?? null);
            return [`.${name}`, 'property', signature, error ? styled('red', error) : shown];
          }),
          ...signals.map((one): Row => [`.${one.name}`, 'signal', signatureOf(one.args), '-']),
        ]);
        for (const child of children) rows.push([child, 'child', '-', '-']);
        out.table(rows, 'It is empty.', {
          NAME: (row) => row[0],
          TYPE: (row) => row[1],
          SIGNATURE: (row) => row[2],
          'RESULT/VALUE': (row) => row[3],
        });
      });
      assertAllRead(
        object.interfaces.flatMap(({ properties }) => properties),
        'properties',
      );
    },
  ),
};

export const explorer: Feature = {
  order: 120,
  commands: { bus: { summary: 'Look at the system bus', commands: busCommands } },
};
