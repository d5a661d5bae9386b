import { Readable } from 'node:stream';
import { Command as Parser, CommanderError } from 'commander';
import { printable } from '../common/characters.ts';
import { version } from '../common/version.ts';
import { type Command, flag, type LocalContext, type Values } from './command.ts';
import { commands } from './commands/index.ts';
import { complete } from './completion.ts';
import { asFailure, exitCodes, Failure } from './failure.ts';
import { fleetOptions, namesFleet } from './fleet/options.ts';
import { namesOneBoard, runOnFleet } from './fleet/run.ts';
import type { Host } from './host.ts';
import { chooseTarget, type Linking, openLink, targetOptions } from './link.ts';
import { Output, styled } from './output.ts';
import { addCommands, declare } from './program.ts';
import { Questions } from './questions.ts';
import { openStore } from './store.ts';

const COMPLETION_SECONDS = 3;

const globalOptions = {
  ...targetOptions,
  ...fleetOptions,
  json: flag("print the API's JSON, for scripts"),
  yes: flag('do not ask before a disruptive action', 'y'),
  noLegend: flag('leave the heads off tables'),
  full: flag('do not shorten lines to fit the terminal', 'l'),
};
type Globals = Values<typeof globalOptions>;

const epilogue = `
Examples:
  boardctl profile add gate --host 10.42.0.17 --default
  boardctl logs -f -u kiosk
  boardctl network set eth0 --address 10.42.0.252/24 --gateway 10.42.0.1
  boardctl --tag kiosk unit restart kiosk --max-failures 3

Secrets come from a prompt, a file or the environment: BOARDCTL_TOKEN,
BOARDCTL_WIFI_PASSPHRASE, BOARDCTL_KEY_PASSPHRASE, BOARDCTL_PASSKEY,
BOARDCTL_BROKER_PASSWORD. BOARDCTL_HOST, BOARDCTL_PROFILE, BOARDCTL_SOCKET and
BOARDCTL_FLEET stand in for their options.

Exit status: 0 done, 1 failed, 2 bad usage or value, 3 not active or not
healthy, 4 not found, 5 unreachable, 6 access denied, 7 wrong certificate,
8 network change undone, 9 not agreed to, 10 still pending, 11 unknown whether
it ran, 12 a part of the answer is missing. On many boards: 0 if all succeeded,
and else 1.`;

function refuseSecrets(words: string[]): void {
  const secret = words.find((word) => /^--(token|pass(word|phrase)|psk)(=|$)/.test(word));
  if (secret === undefined) return;
  const way = secret.startsWith('--token')
    ? '--token-file or BOARDCTL_TOKEN'
    : "--passphrase-file or BOARDCTL_WIFI_PASSPHRASE; a broker's is --password-file";
  throw new Failure(
    'usage',
    'A secret on the command line is open to every user and the history.',
    [`Leave it out to be asked for it, or use ${way}.`],
  );
}

function start(command: Command, context: LocalContext, values: Record<string, unknown>) {
  if (command.scope === 'fleet' || !namesFleet(context.target)) return command.run(context, values);
  const objection =
    command.scope === 'local'
      ? "This command works on this computer, and takes none of a fleet's options."
      : command.objection?.(values, !namesOneBoard(context.target));
  if (objection) throw new Failure('usage', objection);
  return runOnFleet(context, (own) => command.run(own, values));
}

/** One run of boardctl. */
class Run {
  private readonly parser = new Parser('boardctl');
  private readonly globals: () => Globals;
  private context: LocalContext | undefined;
  private place: string | undefined;

  constructor(private readonly host: Host) {
    const { stdout, stderr } = host;
    const byLine = (text: string): string => text.split('\n').map(printable).join('\n');
    this.parser
      .description('Control and diagnose a board that runs board-agent.')
      .version(`boardctl ${version}`, '-V, --version', 'print the version')
      .helpOption('-h, --help', 'print help')
      .helpCommand(false)
      .exitOverride()
      .showHelpAfterError('Add --help for the usage.')
      .configureHelp({ subcommandTerm: (one) => [one.name(), ...one.aliases()].join(', ') })
      .configureOutput({
        writeOut: (text) => stdout.write(text),
        writeErr: (text) => stderr.write(byLine(text.replace(/^error: /, 'boardctl: '))),
        getOutHelpWidth: () => Math.max(stdout.columns ?? 0, 80),
      })
      .addHelpText('afterAll', ({ command }) =>
        command.parent
          ? '\nThe options in "boardctl --help" apply too, such as --host, --json and --yes.'
          : epilogue,
      );
    this.globals = declare(this.parser, globalOptions) as () => Globals;
  }

  async execute(words: string[]): Promise<void> {
    if (words[0] === '__complete') return this.complete(words.slice(1));
    refuseSecrets(words);
    addCommands(this.parser, commands, (command, values) => {
      this.context = this.createContext(this.globals());
      return start(command, this.context, values);
    });
    const asksForHelp = words.length === 0 || words[0] === 'help';
    await this.parser.parseAsync(asksForHelp ? [...words.slice(1), '--help'] : words, {
      from: 'user',
    });
  }

  report(error: unknown): number {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : exitCodes.usage;
    const { signal } = this.host.stop;
    const cause: unknown = signal.aborted && !(error instanceof Failure) ? signal.reason : error;
    const { kind, message, advice, problem } = asFailure(cause, this.place);
    if (message === '') return exitCodes[kind];
    const { out } = this.context ?? this.createContext(this.globals());
    if (!out.used) out.result(problem ?? { code: kind, detail: message }, () => undefined);
    out.note(styled('red', `boardctl: ${message}`));
    for (const line of advice) out.note(line);
    return exitCodes[kind];
  }

  /** The shell must never be kept waiting, asked a question, or shown an error. */
  private async complete(words: string[]): Promise<void> {
    const offers = await complete(words, commands, globalOptions, () => {
      this.parser.configureOutput({ writeOut: () => undefined, writeErr: () => undefined });
      this.parser.parseOptions(words.slice(0, -1));
      const globals = { ...this.globals(), timeout: COMPLETION_SECONDS };
      const host = { ...this.host, stdin: Readable.from([]) };
      const context = this.createContext(globals, { knownOnly: true }, host);
      return Object.assign(context, { signal: AbortSignal.timeout(COMPLETION_SECONDS * 1000) });
    }).catch(() => []);
    this.host.stdout.write(offers.map((offer) => `${offer}\n`).join(''));
  }

  private createContext(globals: Globals, linking: Linking = {}, host = this.host): LocalContext {
    const context: LocalContext = {
      host,
      out: new Output(host, globals),
      questions: new Questions(host, globals.yes),
      store: openStore(host.env),
      target: globals,
      signal: host.stop.signal,
      connect: async (how) => {
        // Only completion gets here with these, and it must not offer another board's names.
        if (namesFleet(globals)) throw new Failure('usage');
        const target = await chooseTarget(context);
        this.place = target.place;
        return openLink(context, target, { ...linking, ...how });
      },
    };
    return context;
  }
}

/** Returns the exit code. */
export async function boardctl(words: string[], host: Host): Promise<number> {
  const run = new Run(host);
  return run.execute(words).then(
    () => 0,
    (error: unknown) => run.report(error),
  );
}
