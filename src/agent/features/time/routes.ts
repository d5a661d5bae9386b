import * as z from 'zod';
import { route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import { timePatch, timeSchema } from './schemas.ts';
import type { Time } from './time.ts';

export function timeRoutes(time: Time): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/time',
      role: 'viewer',
      operationId: 'getTime',
      summary: 'The clock, time zone, NTP and RTC',
      response: timeSchema,
      forClockRepair: true,
      handle: () => time.read(),
    }),
    route({
      method: 'PATCH',
      path: '/v1/time',
      role: 'operator',
      operationId: 'updateTime',
      summary: 'Set the clock, time zone, NTP or RTC mode',
      body: timePatch,
      response: timeSchema,
      forClockRepair: true,
      handle: ({ body }, { callerLeft }) => time.update(body, callerLeft),
    }),
    route({
      method: 'GET',
      path: '/v1/time/zones',
      role: 'viewer',
      operationId: 'listTimeZones',
      summary: 'The time zones installed on this board',
      response: listOf(z.string()),
      handle: async () => ({ items: await time.zones.list() }),
    }),
  ];
}
