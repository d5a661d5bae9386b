import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { inTurns, report } from './figures.js';
import { token } from './stage.js';

const ROUNDS = 3;
const CHANGES = 100;

export async function measureEvents(stage) {
  const entryPoints = [fileURLToPath(new URL('event-probe.js', import.meta.url))];
  const { outputFiles } = buildSync({ entryPoints, bundle: true, platform: 'node', write: false });
  const probe = `${stage.folder}/event-probe.cjs`;
  await stage.run(`cat >${probe}`, outputFiles[0].text);
  const delays = async (...stream) => {
    const args = [stage.busAddress, stage.signallingUnit, CHANGES, ...stream];
    return JSON.parse(await stage.run(`UV_USE_IO_URING=0 node ${probe} ${args.join(' ')}`));
  };
  const throughAgent = async () => {
    const agent = await stage.serveAgent();
    return delays(stage.localUrl, token).finally(agent.stop);
  };
  // The agent is off while the signal is timed, or it would slow that too.
  const [stream, signal] = await inTurns(ROUNDS, throughAgent, delays);
  const beside = { name: 'the signal', value: signal };
  report('A change reaching a stream', { value: stream, unit: 'ms', beside, atMost: 2 });
}
