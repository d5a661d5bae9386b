import { get } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import * as z from 'zod';
import { API_SOCKET_NAME } from '../../../core/sockets.ts';
import { fault, ok, warning } from './findings.ts';
import type { Check } from './patient.ts';

const linkSchema = z.object({
  state: z.string(),
  broker: z.string().nullable(),
  name: z.string().nullable(),
  lastError: z.string().nullable(),
  datesOverlooked: z.boolean(),
  unknownEvents: z.array(z.string()),
});

/** The agent is asked, since a second connection under the board's name would end the first. */
function askAgent(socketPath: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    get({ socketPath, path: '/v1/fleet', agent: false }, (reply) => {
      resolve(json(reply));
    }).on('error', reject);
  });
}

export const checkFleet: Check = async ({ settings, platform }) => {
  if (!settings.fleet) return [];
  const answer = await askAgent(join(platform.runtimeFolder, API_SOCKET_NAME)).catch(() => null);
  const link = linkSchema.safeParse(answer).data;
  if (!link || link.state === 'off') {
    return [fault('The agent is not running with [fleet].', 'Run: systemctl restart board-agent')];
  }
  const notes = [
    link.state === 'connected'
      ? ok(`Connected to ${link.broker ?? ''} as ${link.name ?? ''}.`)
      : fault(
          `Not connected${link.lastError === null ? ' yet' : `: ${link.lastError}`}.`,
          "Check the network, [fleet] and the broker's log. The agent keeps trying.",
        ),
  ];
  if (link.datesOverlooked) {
    const detail = "By the board's clock, the broker's certificate is not valid.";
    notes.push(warning(detail, 'Set the clock, or renew the certificate.'));
  }
  if (Object.values(settings.fleet.callers).every((role) => role === 'none')) {
    notes.push(warning('Nobody may send requests.', 'Give a name a role in fleet.callers.'));
  }
  for (const name of link.unknownEvents) {
    notes.push(warning(`No event is named "${name}".`, 'Correct fleet.events.'));
  }
  return notes;
};
