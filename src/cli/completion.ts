import type { Command, Commands, Group } from './command.ts';
import type { LocalContext } from './context.ts';
import { kebabCase, type Parameter, type Parameters } from './parameters.ts';

// Each script only passes the words on, so it never goes out of date. With no offer, files are offered.
export const completionScripts = {
  bash: `_boardctl() {
  local words
  # Split at spaces alone: bash's own words also break at ":", "=" and "@".
  read -ra words <<<"\${COMP_LINE:0:COMP_POINT}"
  [[ \${COMP_LINE:COMP_POINT-1:1} == " " ]] && words+=("")
  mapfile -t COMPREPLY < <(boardctl __complete "\${words[@]:1}" 2>/dev/null)
  local settled=\${words[\${#words[@]}-1]%"$2"}
  COMPREPLY=("\${COMPREPLY[@]#"$settled"}")
}
complete -o default -F _boardctl boardctl`,
  zsh: `#compdef boardctl
_boardctl() {
  local -a offers
  offers=(\${(f)"$(boardctl __complete "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#offers )); then compadd -a offers; else _files; fi
}
if [[ $funcstack[1] == _boardctl ]]; then _boardctl; else compdef _boardctl boardctl; fi`,
  fish: `function __boardctl_offers
  set -l current (commandline -ct)
  boardctl __complete (commandline -opc)[2..] "$current" 2>/dev/null | string match -r '.+'
  or __fish_complete_path "$current"
end
complete -c boardctl -f -a '(__boardctl_offers)'`,
};

function optionsOf(parameters: Parameters): [string, Parameter][] {
  return Object.entries(parameters)
    .filter(([, { kind }]) => kind !== 'argument')
    .flatMap(([name, one]): [string, Parameter][] => [
      [`--${kebabCase(name)}`, one],
      [`-${one.short ?? ''}`, one],
    ]);
}

function ownParameters(entry: Command | Group, isRoot: boolean): Parameters {
  if (!('commands' in entry)) return entry.parameters;
  const [fallback] = Object.values(entry.commands);
  return fallback && !isRoot ? ownParameters(fallback, false) : {};
}

/** What may stand in place of the last word. */
export async function complete(
  words: string[],
  commands: Commands,
  globals: Parameters,
  createContext: () => LocalContext,
): Promise<string[]> {
  const root: Group = { summary: '', commands };
  let entry: Command | Group = root;
  let awaited: Parameter | undefined;
  let position = 0;
  const options = () => new Map(optionsOf({ ...ownParameters(entry, entry === root), ...globals }));
  for (const word of words.slice(0, -1)) {
    if (awaited) awaited = undefined;
    else if (word.startsWith('-'))
      awaited = [options().get(word)].find((one) => one?.kind === 'option');
    else if ('commands' in entry) {
      const entries: [string, Command | Group][] = Object.entries(entry.commands);
      const found = entries.find(([key]) => key.split('|').includes(word));
      if (!found) return [];
      entry = found[1];
    } else position++;
  }

  const last = words.at(-1) ?? '';
  let offers: readonly string[];
  if (!awaited && last.startsWith('-')) {
    offers = [...options().keys(), '--help'].filter((name) => name.startsWith('--'));
  } else if (!awaited && 'commands' in entry) {
    offers = Object.keys(entry.commands).map((key) => key.replace(/\|.*/, ''));
  } else {
    const positionals = Object.values(ownParameters(entry, false)).filter(
      (one) => one.kind === 'argument',
    );
    const parameter = awaited ?? positionals[position] ?? positionals.find((one) => one.many);
    offers = parameter?.parse.choices ?? (await parameter?.complete?.(createContext())) ?? [];
  }
  // Names come from the board, and the shell puts them on the command line unquoted.
  return offers.filter((offer) => offer.startsWith(last) && /^[\w@%+=:,./-]+$/.test(offer));
}
