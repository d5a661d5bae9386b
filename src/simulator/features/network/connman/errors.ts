import { Refusal } from '../../../stand-in.ts';

/** The message of most errors is their name as a sentence, such as "Already connected". */
export function connmanError(name: string, message?: string): Refusal {
  const sentence = name.replace(/(?<=.)[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  return new Refusal(`net.connman.Error.${name}`, message ?? sentence);
}

/** All that Connect says of a failure. The cause goes to the caller's agent. */
export function connectFailed(): Refusal {
  return connmanError('Failed', 'Input/output error');
}
