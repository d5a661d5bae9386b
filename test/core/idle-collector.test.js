import { mock } from 'node:test';
import t from 'tap';
import { LoadMeter } from '../../src/agent/core/engine.ts';
import { IdleCollector } from '../../src/agent/core/idle-collector.ts';

const turn = () => new Promise(setImmediate);

/** V8 calls nobody back about a collection, so a weak reference stands witness. */
async function garbage() {
  const witness = new WeakRef({});
  await turn();
  return witness;
}

async function pass(milliseconds) {
  mock.timers.tick(milliseconds);
  await turn();
  await turn();
}

await t.test('garbage is collected once requests stop, if there is enough of it', async (t) => {
  mock.timers.enable({ apis: ['setTimeout'] });
  t.teardown(() => mock.timers.reset());
  const load = new LoadMeter();
  const collector = new IdleCollector(load);
  const giveBack = t.capture(collector, 'giveBack', collector.giveBack);

  for (let request = 0; request < 10; request++) {
    collector.noteRequest();
    await pass(5000);
  }
  t.equal(giveBack().length, 0, 'not while they keep coming');
  const witness = await garbage();
  await pass(10_000);
  t.strictSame([giveBack().length, witness.deref()], [1, undefined], 'after a pause');

  collector.noteRequest();
  await pass(10_000);
  t.equal(giveBack().length, 0, 'not again for one small request');

  const held = new Array(1_000_000).fill(0.5);
  for (let request = 0; request < 600; request++) load.noteRequest();
  collector.noteRequest();
  for (let pause = 0; pause < 5; pause++) await pass(10_000);
  t.equal(giveBack().length, 0, 'not within a minute of a busy spell');
  for (let pause = 0; pause < 2; pause++) await pass(10_000);
  t.equal(giveBack().length, 1, `but after it, the heap having grown by ${held.length} numbers`);
});
