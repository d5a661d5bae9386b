import { command, type Commands } from '../command.ts';
import { styled } from '../output.ts';
import { argument, fromList, option, required } from '../parameters.ts';
import { formatTime } from '../text.ts';
import { duration, oneOf } from '../values.ts';

export const NOT_STORED = styled('red', 'revoked, but not stored: valid again after a restart');

const tokenNames = fromList('name', (board) => board.listTokens());

export const whoami = command(
  "Your name and role, and the board's fingerprint",
  {},
  async ({ board, out }) => {
    out.resultFields(await board.getAccess(), ({ name, role, via, expiresAt, https }) => [
      ['Name', name],
      ['Role', role],
      ['Via', via],
      ['Expires', expiresAt && formatTime(expiresAt)],
      ['HTTPS', https ? `port ${https.port}` : 'off'],
      ['Fingerprint', https?.fingerprintSha256],
    ]);
  },
);

export const tokenCommands: Commands = {
  list: command('List the tokens', {}, async ({ board, out }) => {
    out.resultTable(await board.listTokens(), 'No tokens.', {
      NAME: (one) => one.name,
      ROLE: (one) => one.role,
      CREATED: (one) => (one.createdAt ? formatTime(one.createdAt) : 'in the settings'),
      EXPIRES: ({ expired, expiresAt, revocationNotStored }) =>
        revocationNotStored
          ? NOT_STORED
          : expired
            ? styled('red', 'expired')
            : expiresAt
              ? formatTime(expiresAt)
              : 'never',
    });
  }),
  create: command(
    'Create a token, and print its secret this once',
    {
      name: argument('whose it is'),
      role: required(
        option('role', 'what it may do', { parse: oneOf(['viewer', 'operator', 'admin']) }),
      ),
      expiresIn: option('span', 'such as 8h or 30d; never unless given', { parse: duration }),
    },
    async ({ board, out }, { name, role, expiresIn }) => {
      const created = await board.createToken({ name, role, expiresInSeconds: expiresIn });
      out.result(created, () => {
        out.note(`This is the ${created.role} token ${created.name}. It is not shown again.`);
        out.line(created.token);
      });
    },
  ),
  'revoke|delete': command(
    'Revoke a token, and end its streams',
    { name: argument('the token', { complete: tokenNames }) },
    async ({ board, out, questions }, { name }) => {
      await questions.agree(`Revoke the token ${name}? Whoever uses it is shut out.`);
      out.resultText(await board.revokeToken({ name }), `Revoked ${name}.`);
    },
  ),
};
