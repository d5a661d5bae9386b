import { Argument, Command as Parser, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../common/errors.ts';
import { suggestion } from '../common/text.ts';
import type { Command, Commands } from './command.ts';
import { Failure } from './failure.ts';
import { kebabCase, type Parameter, type Parameters } from './parameters.ts';

type Invoke = (command: Command, values: Record<string, unknown>) => Promise<void>;

function converter(parameter: Parameter) {
  return (typed: string, earlier: unknown): unknown => {
    try {
      const value = parameter.parse(typed);
      return parameter.many ? [...((earlier as unknown[] | undefined) ?? []), value] : value;
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

/** Declares the parameters, and returns a way to read their values after parsing. */
export function declare(parser: Parser, parameters: Parameters): () => Record<string, unknown> {
  const readers = Object.entries(parameters).map(([key, parameter]): [string, () => unknown] => {
    const { kind, short, many, placeholder = '', parse } = parameter;
    const name = kebabCase(key);
    const help = parse.choices ? `${parameter.help}: ${parse.choices.join(', ')}` : parameter.help;
    if (kind === 'argument') {
      const shown = `${name}${many ? '...' : ''}`;
      const position = parser.registeredArguments.length;
      const declared = new Argument(parameter.required ? `<${shown}>` : `[${shown}]`, help);
      parser.addArgument(declared.argParser(converter(parameter)));
      return [key, (): unknown => parser.processedArgs[position]];
    }
    const flags = `${short ? `-${short}, ` : ''}--${name}`;
    const declared = new Option(kind === 'flag' ? flags : `${flags} <${placeholder}>`, help);
    if (kind === 'option') declared.argParser(converter(parameter));
    parser.addOption(declared.makeOptionMandatory(parameter.required ?? false));
    const read = (): unknown => parser.getOptionValue(declared.attributeName());
    if (kind === 'flag') return [key, () => read() === !declared.negate];
    return [key, () => read() ?? (many ? [] : undefined)];
  });
  return () => Object.fromEntries(readers.map(([key, read]) => [key, read()]));
}

/** Commander would hand a mistyped command to the default one, as an argument. */
function refuseUnknownCommand(group: Parser): void {
  const [typed = '-'] = group.args;
  const names = group.commands.flatMap((one) => [one.name(), ...one.aliases()]);
  if (typed.startsWith('-') || names.includes(typed)) return;
  throw new Failure('usage', `Unknown command "${typed}"${suggestion(typed, names)}.`, [
    `See "boardctl ${group.name()} --help".`,
  ]);
}

export function addCommands(parent: Parser, commands: Commands, invoke: Invoke): void {
  Object.entries(commands).forEach(([key, entry], index) => {
    const [name = '', ...aliases] = key.split('|');
    const isDefault = index === 0 && parent.parent !== null;
    const parser = parent.command(name, { isDefault }).aliases(aliases);
    parser.description(isDefault ? `${entry.summary} (the default)` : entry.summary);
    if ('commands' in entry) {
      addCommands(parser.hook('preSubcommand', refuseUnknownCommand), entry.commands, invoke);
    } else {
      const read = declare(parser, entry.parameters);
      parser.action(() => invoke(entry, read()));
    }
  });
}
