import { encode } from 'uqr';
import { command, type Commands } from '../command.ts';
import { addressOf } from '../link.ts';
import { argument, flag, fromList, option } from '../parameters.ts';
import { formatSpan, formatTime } from '../text.ts';
import { duration, oneOf } from '../values.ts';
import { NOT_STORED } from './access.ts';

const sessionIds = fromList('id', (board) => board.listSessions());

/** Two rows of modules to a line. On a dark terminal, the ink is the light part of the code. */
function qrLines(text: string, onLight: boolean): string[] {
  const { data } = encode(text, { ecc: 'L', border: 2 });
  const ink = (row: number, column: number): number =>
    Number((data[row]?.[column] ?? false) === onLight);
  return Array.from({ length: Math.ceil(data.length / 2) }, (_, line) =>
    data.map((_, at) => ' ▀▄█'.charAt(ink(2 * line, at) + 2 * ink(2 * line + 1, at))).join(''),
  );
}

export const loginLink = command(
  'Print a link and its QR code, which sign one browser in to the console',
  {
    name: option('name', 'who it is for, in the audit; by default you'),
    role: option('role', 'what it may do; by default what you may', {
      parse: oneOf(['viewer', 'operator', 'admin']),
    }),
    expiresIn: option('span', 'up to 1h; 5min unless given', { parse: duration }),
    at: option('address', 'where the browser reaches the board: host, host:port or URL'),
    light: flag('draw the QR code for a terminal with a light background'),
    noQr: flag('print the link alone'),
  },
  async ({ board, link, out }, { name, role, expiresIn, at, light, noQr }) => {
    if (at !== undefined) addressOf('--at', at);
    const made = await board.createLoginLink({ name, role, expiresInSeconds: expiresIn });
    const known = made.urls.map((url) => new URL(url));
    const fallback = link.remote?.url ?? known[0];
    const address = at === undefined ? fallback : addressOf('--at', at, fallback);
    const url = `${address?.origin ?? ''}/#login=${made.code}`;
    out.result({ ...made, url }, () => {
      if (!noQr) for (const line of qrLines(url, light)) out.note(line);
      out.line(url);
      const life = formatSpan(made.expiresInSeconds);
      out.note(`It signs one browser in as ${made.name} (${made.role}), within ${life}.`);
      const remote = known.filter(({ hostname }) => !/^(127\.|\[::1\])/.test(hostname));
      const others = remote.map(({ origin }) => origin).filter((one) => one !== address?.origin);
      if (others.length > 0) out.note(`For --at, the board is also at ${others.join(', ')}.`);
      if (remote.length === 0 && at === undefined) {
        out.note(
          'Only a browser on the board can open it. Others need https.listen and a network.',
        );
      }
    });
  },
);

export const sessionCommands: Commands = {
  list: command('List who is signed in through a login link', {}, async ({ board, out }) => {
    out.resultTable(await board.listSessions(), 'No sessions.', {
      ID: (one) => one.id,
      NAME: (one) => one.name,
      ROLE: (one) => one.role,
      FROM: (one) => one.from,
      'LINK BY': (one) => one.madeBy,
      EXPIRES: (one) => (one.revocationNotStored ? NOT_STORED : formatTime(one.expiresAt)),
    });
  }),
  'revoke|delete': command(
    'End a session, and those that it has let in',
    { id: argument('the session', { complete: sessionIds }) },
    async ({ board, out, questions }, { id }) => {
      await questions.agree(`Revoke the session ${id}? Whoever uses it is signed out.`);
      out.resultText(await board.revokeSession({ id }), `Revoked ${id}.`);
    },
  ),
  open: command(
    "With a login link's code as the token: print a session's token",
    {},
    async ({ board, out }) => {
      out.result(await board.openSession(), ({ name, role, expiresAt, token }) => {
        out.note(`This is the ${role} token of ${name}, until ${formatTime(expiresAt)}.`);
        out.line(token);
      });
    },
  ),
  close: command("With a session's token: sign out", {}, async ({ board, out }) => {
    out.resultText(await board.closeSession(), 'Signed out.');
  }),
};
