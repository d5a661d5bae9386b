import { Readable } from 'node:stream';
import { Command as Parser, CommanderError } from 'commander';
import { printable } from '../common/characters.ts';
import { version } from '../common/version.ts';
import type { Command } from './command.ts';
import { commands } from './commands/index.ts';
import { complete } from './completion.ts';
import type { LocalContext, Ports } from './context.ts';
import { asFailure, exitCodes, Failure } from './failure.ts';
import { withAdvice } from './feature.ts';
import { features } from './features.ts';
import { fleetOptions, namesFleet } from './fleet/options.ts';
import { namesOneBoard, runOnFleet } from './fleet/run.ts';
import { helpFooter } from './help.ts';
import type { Host } from './host.ts';
import { chooseTarget, type LinkOptions, openLink } from './link.ts';
import { Output, styled } from './output.ts';
import { flag, type Values } from './parameters.ts';
import { addCommands, declare } from './program.ts';
import { Questions } from './questions.ts';
import { openStore } from './store.ts';
import { targetOptions } from './target-options.ts';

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

function refuseSecrets(args: string[]): void {
  const secret = args.find((arg) => /^--(token|pass(word|phrase)|psk)(=|$)/.test(arg));
  if (secret === undefined) return;
  const how = secret.startsWith('--token')
    ? '--token-file or BOARDCTL_TOKEN'
    : [
        ...features.flatMap((one) => one.secret?.advice ?? []),
        "a broker's is --password-file",
      ].join('; ');
  throw new Failure(
    'usage',
    'A secret on the command line is open to every user and the history.',
    [`Leave it out to be asked for it, or use ${how}.`],
  );
}

function start(command: Command, context: LocalContext, values: Record<string, unknown>) {
  const run = (own: LocalContext) =>
    command.run(own, values).catch((error: unknown) => {
      throw own.signal.aborted ? error : withAdvice(error, features);
    });
  if (command.scope === 'fleet' || !namesFleet(context.target)) return run(context);
  const whyNotOnFleet =
    command.scope === 'local'
      ? "This command works on this computer, and takes none of a fleet's options."
      : command.whyNotOnFleet?.(values, !namesOneBoard(context.target));
  if (whyNotOnFleet) throw new Failure('usage', whyNotOnFleet);
  return runOnFleet(context, run);
}

/** One run of boardctl. */
class Run {
  private readonly parser = new Parser('boardctl');
  private readonly globals: () => Globals;
  private context: LocalContext | undefined;
  private address: string | undefined;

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
          : helpFooter(features),
      );
    this.globals = declare(this.parser, globalOptions) as () => Globals;
  }

  async execute(args: string[]): Promise<void> {
    if (args[0] === '__complete') return this.complete(args.slice(1));
    refuseSecrets(args);
    addCommands(this.parser, commands, (command, values) => {
      this.context = this.createContext(this.globals());
      return start(command, this.context, values);
    });
    const asksForHelp = args.length === 0 || args[0] === 'help';
    await this.parser.parseAsync(asksForHelp ? [...args.slice(1), '--help'] : args, {
      from: 'user',
    });
  }

  report(error: unknown): number {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : exitCodes.usage;
    const { signal } = this.host.stop;
    const cause: unknown = signal.aborted && !(error instanceof Failure) ? signal.reason : error;
    const { kind, message, advice, problem } = asFailure(cause, this.address);
    if (message === '') return exitCodes[kind];
    const { out } = this.context ?? this.createContext(this.globals());
    if (!out.used) out.resultText(problem ?? { code: kind, detail: message });
    out.note(styled('red', `boardctl: ${message}`));
    for (const line of advice) out.note(line);
    return exitCodes[kind];
  }

  /** The shell must never be kept waiting, asked a question, or shown an error. */
  private async complete(args: string[]): Promise<void> {
    const offers = await complete(args, commands, globalOptions, () => {
      this.parser.configureOutput({ writeOut: () => undefined, writeErr: () => undefined });
      this.parser.parseOptions(args.slice(0, -1));
      const globals = { ...this.globals(), timeout: COMPLETION_SECONDS };
      const host = { ...this.host, stdin: Readable.from([]) };
      const context = this.createContext(globals, { knownOnly: true }, host);
      return Object.assign(context, { signal: AbortSignal.timeout(COMPLETION_SECONDS * 1000) });
    }).catch(() => []);
    this.host.stdout.write(offers.map((offer) => `${offer}\n`).join(''));
  }

  private createContext(
    globals: Globals,
    linkOptions: LinkOptions = {},
    host = this.host,
  ): LocalContext {
    const context: LocalContext = {
      host,
      out: new Output(host, globals),
      questions: new Questions(host, globals.yes),
      store: openStore(host.env),
      target: globals,
      ports: features.reduce<Ports>((all, { ports }) => ({ ...all, ...ports }), {}),
      signal: host.stop.signal,
      connect: async (how) => {
        // Only completion gets here with these, and it must not offer another board's names.
        if (namesFleet(globals)) throw new Failure('usage');
        const target = await chooseTarget(context);
        this.address = target.address;
        return openLink(context, target, { ...linkOptions, ...how });
      },
    };
    return context;
  }
}

/** Returns the exit code. */
export async function boardctl(args: string[], host: Host): Promise<number> {
  const run = new Run(host);
  return run.execute(args).then(
    () => 0,
    (error: unknown) => run.report(error),
  );
}
