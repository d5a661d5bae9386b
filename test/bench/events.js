import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { inTurns, report } from './figures.js';
import { token } from './testbed.js';

const ROUNDS = 3;
const CHANGES = 100;

export async function measureEvents(testbed) {
  const entryPoints = [fileURLToPath(new URL('event-probe.js', import.meta.url))];
  const { outputFiles } = buildSync({ entryPoints, bundle: true, platform: 'node', write: false });
  const probe = `${testbed.folder}/event-probe.cjs`;
  await testbed.run(`cat >${probe}`, outputFiles[0].text);
  const delays = async (...stream) => {
    const args = [testbed.busAddress, testbed.signallingUnit, CHANGES, ...stream];
    return JSON.parse(await testbed.run(`UV_USE_IO_URING=0 node ${probe} ${args.join(' ')}`));
  };
  const throughAgent = async () => {
    const agent = await testbed.serveAgent();
    return delays(testbed.localUrl, token).finally(agent.stop);
  };
  // The agent is off while the signal is timed, or it would slow that too.
  const [stream, signal] = await inTurns(ROUNDS, throughAgent, delays);
  const baseline = { name: 'the signal', value: signal };
  report('A change reaching a stream', { value: stream, unit: 'ms', baseline, atMost: 2 });
}
