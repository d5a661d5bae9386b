// A testbed is where the agent and the bare server run: local.js, or on-board.js.
import { setTimeout } from 'node:timers/promises';
import { hashSecret, newSecret } from '../../src/agent/api/tokens.ts';
import { Client } from '../support/client.js';

export const UNIT_PATH = '/v1/units/kiosk.service';
export const token = newSecret();
const START_DEADLINE_MS = 120_000;

/** The defaults, with what it takes to reach the agent and to manage a unit. */
export function settingsFor(listen) {
  return `[http]
listen = "${listen}"
allow_insecure_remote = true
[[access.tokens]]
name = "bench"
role = "admin"
sha256 = "${hashSecret(token)}"
[units]
manage = ["kiosk.service"]
`;
}

/** At a steady pace, since a back-off would blur the time that this takes. */
export async function firstAnswer(url, pauseMs, path = UNIT_PATH) {
  const api = new Client({ url, token, timeoutMs: START_DEADLINE_MS });
  for (const began = performance.now(); performance.now() - began < START_DEADLINE_MS;) {
    const reply = await api.get(path).catch(() => null);
    if (reply?.status === 200) return api;
    if (reply) throw new Error(`${url} answered ${JSON.stringify(reply.body)}`);
    await setTimeout(pauseMs);
  }
  throw new Error(`${url} did not start`);
}
