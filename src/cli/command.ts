import type { Context, LocalContext } from './context.ts';
import type { Parameters, Values } from './parameters.ts';

export interface Command {
  summary: string;
  parameters: Parameters;
  /** What it works on: one board, a fleet as a whole, or this computer. */
  scope: 'board' | 'fleet' | 'local';
  /** Why it cannot run through a broker with these values, if it cannot. */
  whyNotOnFleet?: (values: Record<string, unknown>, isOneOfMany: boolean) => string | false;
  run(context: LocalContext, values: Record<string, unknown>): Promise<void>;
}

/** The first command is the one that runs when none is named. A key is `name` or `name|alias`. */
export interface Group {
  summary: string;
  commands: Commands;
}
export type Commands = Record<string, Command | Group>;

/** A command that needs no board, or connects by itself. */
export function localCommand<Given extends Parameters>(
  summary: string,
  parameters: Given,
  run: (context: LocalContext, values: Values<Given>) => Promise<void>,
): Command {
  return { summary, parameters, scope: 'local', run };
}

export const fleetCommand: typeof localCommand = (...given) => ({
  ...localCommand(...given),
  scope: 'fleet',
});

export function command<Given extends Parameters>(
  summary: string,
  parameters: Given,
  run: (context: Context, values: Values<Given>) => Promise<void>,
  whyNotOnFleet?: (values: Values<Given>, isOneOfMany: boolean) => string | false,
): Command {
  const connecting = localCommand(summary, parameters, async (context, values) => {
    const link = await context.connect();
    await run({ ...context, link, board: link.board }, values);
  });
  return {
    ...connecting,
    scope: 'board',
    whyNotOnFleet: whyNotOnFleet as Command['whyNotOnFleet'],
  };
}
