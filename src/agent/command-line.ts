import { parseArgs } from 'node:util';
import { messageOf } from '../common/errors.ts';
import { suggestion } from '../common/text.ts';
import { DEFAULT_SETTINGS_FILE } from './settings/load.ts';

export const usage = `Usage: board-agent [options]          run the agent on the system bus
       board-agent check [options]    validate the settings and exit
       board-agent doctor [options]   say what each feature lacks on this board, and the fix

Options:
  --config FILE   read FILE, and config.d/*.toml beside it
                  (default: ${DEFAULT_SETTINGS_FILE})
  --json          with doctor: print the findings as JSON
  --simulate      run on a simulated board; this computer is left alone
  --port PORT     with --simulate: the port to listen on (0 picks a free one)
  --version       print the version
  --help          print this text

Exit status: 0 done, 1 failed or doctor found a fault, 2 bad usage, 78 bad settings.`;

export class UsageError extends Error {}

const commands = ['check', 'doctor'];

const options = {
  config: { type: 'string', short: 'c' },
  json: { type: 'boolean' },
  simulate: { type: 'boolean' },
  port: { type: 'string' },
  version: { type: 'boolean', short: 'V' },
  help: { type: 'boolean', short: 'h' },
} as const;

function parse(args: string[]) {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    const unknown = /^Unknown option '(.+?)'/.exec(messageOf(error))?.[1];
    if (unknown === undefined) throw new UsageError(messageOf(error));
    const known = Object.keys(options).map((name) => `--${name}`);
    throw new UsageError(`Unknown option ${unknown}${suggestion(unknown, known)}`);
  }
}

export function parseCommandLine(args: string[]) {
  const { values, positionals } = parse(args);
  const [command, ...extra] = positionals;
  if (command !== undefined && !commands.includes(command)) {
    throw new UsageError(`Unknown command "${command}"${suggestion(command, commands)}`);
  }
  if (extra.length > 0) throw new UsageError('To name a settings file, use --config FILE');
  if (values.config === '') throw new UsageError('--config needs a file');
  if (values.json && command !== 'doctor') throw new UsageError('--json goes with doctor');
  if (values.simulate && command === 'doctor') {
    throw new UsageError('doctor examines a real board; a simulated one serves /v1/doctor');
  }
  const { port } = values;
  if (port !== undefined && !values.simulate) {
    throw new UsageError('--port goes with --simulate; on a board, set http.listen');
  }
  if (port !== undefined && !(/^\d+$/.test(port) && Number(port) <= 65535)) {
    throw new UsageError('--port needs a number from 0 to 65535');
  }
  return { ...values, name: command, port: port === undefined ? port : Number(port) };
}
