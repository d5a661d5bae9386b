import * as z from 'zod';
import type { FeatureContext } from '../../registry/feature.ts';
import { askAgent, notAsked } from './ask-agent.ts';
import { fault, type Note, ok, warning } from '../../registry/checks.ts';

const linkSchema = z.object({
  state: z.string(),
  broker: z.string().nullable(),
  name: z.string().nullable(),
  lastError: z.string().nullable(),
  datesOverlooked: z.boolean(),
  unknownEvents: z.array(z.string()),
});

export async function checkFleet({ settings, platform }: FeatureContext): Promise<Note[]> {
  if (!settings.fleet) return [];
  let answer: unknown;
  try {
    // A second connection under the board's name would end the agent's.
    answer = await askAgent(platform, '/v1/fleet');
  } catch (error) {
    return [notAsked('its link', error)];
  }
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
}
