// Compiled against the packed package. Each expected error fails the test if it does not occur.
import { createClient, isProblem, type Schemas } from 'board-agent/client';

const board = createClient({ url: 'https://board:8443', token: 'secret', fetch });

export const unit: Schemas['Unit'] = await board.restartUnit({ name: 'kiosk', waitSeconds: 5 });
export const zone: string | null = (await board.getTime()).timezone;
export const metrics: string = await board.getMetrics();

const reply = await board.send('configureInterface', { name: 'eth0', dryRun: true, dns: [] });
export const id: string = reply.status === 202 ? reply.body.id : reply.body.backend;

for await (const event of board.events({ topics: ['unit', 'network.change'] })) {
  if (event.type === 'unit.changed') console.log(event.data.activeState);
  // @ts-expect-error a field of another event
  if (event.type === 'time.changed') console.log(event.data.activeState);
}
for await (const entry of board.followJournal({ unit: 'kiosk' })) console.log(entry.message);

// @ts-expect-error a misspelt field
await board.updateTime({ timeZone: 'UTC' });
// @ts-expect-error a missing field
await board.getUnit();
// @ts-expect-error an unknown role
await board.createToken({ name: 'anna', role: 'root' });
// @ts-expect-error a field that the reply does not have
console.log((await board.getSystem()).hostName);
// @ts-expect-error an unknown topic
board.events({ topics: ['units'] });
// @ts-expect-error an unknown problem code
isProblem(null, 'ntp_enabled');
