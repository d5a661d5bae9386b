import { AgentError } from '../../../core/errors.ts';
import { type Credentials, ssidText } from './schemas.ts';

export function wrongPassphrase({ ssidHex }: Credentials): AgentError {
  return new AgentError('wrong_passphrase', `Wrong passphrase for "${ssidText(ssidHex)}".`);
}

export function networkNotFound({ ssidHex, security, hidden }: Credentials): AgentError {
  const kind = security === 'open' ? 'open network' : 'network with a passphrase';
  const hint = hidden ? '' : ' If it is hidden, say "hidden": true.';
  return new AgentError(
    'network_not_found',
    `No ${kind} named "${ssidText(ssidHex)}" is in range.${hint}`,
  );
}

export function notJoined(name: string): AgentError {
  const detail = `This manager keeps address settings for each Wi-Fi network. Join one on ${name} first.`;
  return new AgentError('unsupported', detail);
}
