import { type Commands, localCommand } from '../command.ts';
import { completionScripts } from '../completion.ts';
import { type Feature, inOrder } from '../feature.ts';
import { features } from '../features.ts';
import { argument } from '../parameters.ts';
import { oneOf } from '../values.ts';
import { tokenCommands, whoami } from './access.ts';
import { capabilities, openapi, ping } from './agent.ts';
import { audit } from './audit.ts';
import { discover, pinCommands, profileCommands } from './boards.ts';
import { events } from './events.ts';
import { fleetCommands } from './fleet.ts';
import { loginLink, sessionCommands } from './sessions.ts';
import { statusCommand } from './status.ts';

const completion = localCommand(
  'Print the completion script for a shell',
  { shell: argument('the shell', { parse: oneOf(['bash', 'zsh', 'fish']) }) },
  ({ out }, { shell }) => {
    for (const line of completionScripts[shell].split('\n')) out.line(line);
    return Promise.resolve();
  },
);

const otherCommands: Commands = {
  whoami,
  'token|tokens': { summary: 'Create and revoke tokens', commands: tokenCommands },
  'login-link': loginLink,
  'session|sessions': { summary: 'Who is signed in to the console', commands: sessionCommands },
  fleet: { summary: 'Boards behind an MQTT broker', commands: fleetCommands },
  discover,
  'profile|profiles': { summary: 'Saved boards', commands: profileCommands },
  'pin|pins': { summary: 'Pinned certificates', commands: pinCommands },
  ping,
  capabilities,
  openapi,
  completion,
};

export const commands: Commands = inOrder<Pick<Feature, 'order' | 'commands'>>([
  { order: 0, commands: { status: statusCommand(features) } },
  { order: 30, commands: { events, audit } },
  { order: 1000, commands: otherCommands },
  ...features,
]).reduce<Commands>((all, one) => ({ ...all, ...one.commands }), {});
