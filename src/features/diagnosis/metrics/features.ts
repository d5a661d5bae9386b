import * as z from 'zod';
import { listOf } from '../../../core/validation.ts';
import { type Metric, metric, type Sample } from './format.ts';

const [text, flag] = [z.string(), z.boolean()];
const ACTIVE_STATES = ['active', 'activating', 'deactivating', 'inactive', 'failed'];

function units(reply: unknown): Metric[] {
  const { items } = listOf(z.object({ name: text, activeState: text, manageable: flag })).parse(
    reply,
  );
  const inState = (state: string) => items.filter(({ activeState }) => activeState === state);
  return [
    metric(
      'board_units',
      'Units in each state.',
      ACTIVE_STATES.map((state): Sample => [{ state }, inState(state).length]),
    ),
    metric(
      'board_unit_state',
      'The state of each managed or failed unit.',
      items
        .filter(({ manageable, activeState }) => manageable || activeState === 'failed')
        .flatMap(({ name, activeState }) =>
          ACTIVE_STATES.map((state): Sample => [{ unit: name, state }, state === activeState]),
        ),
    ),
  ];
}

function time(reply: unknown): Metric[] {
  const state = z.object({ time: text, ntp: flag, synchronized: flag }).parse(reply);
  return [
    metric('board_time_seconds', "The board's clock, since 1970.", Date.parse(state.time) / 1000),
    metric('board_ntp_enabled', 'Whether NTP is on.', state.ntp),
    metric('board_time_synchronized', 'Whether the clock is synchronized.', state.synchronized),
  ];
}

function power(reply: unknown): Metric[] {
  const { scheduled } = z.object({ scheduled: z.object({}).nullable() }).parse(reply);
  return [metric('board_shutdown_scheduled', 'Whether a shutdown is due.', scheduled !== null)];
}

function bluetooth(reply: unknown): Metric[] {
  const { items } = listOf(z.object({ id: text, powered: flag })).parse(reply);
  const samples = items.map(({ id, powered }): Sample => [{ adapter: id }, powered]);
  return [metric('board_bluetooth_powered', 'Whether the adapter is on.', samples)];
}

function network(reply: unknown): Metric[] {
  const { items } = listOf(z.object({ state: text })).parse(reply);
  const open = items.some(({ state }) => state === 'applying' || state === 'pending');
  return [metric('board_network_change_open', 'Whether a change awaits confirmation.', open)];
}

/** The route that each source reads, and what it makes of the reply. */
export const featureSources = {
  units: ['/v1/units', units],
  time: ['/v1/time', time],
  power: ['/v1/power', power],
  bluetooth: ['/v1/bluetooth/adapters', bluetooth],
  network: ['/v1/network/changes', network],
} as const;
