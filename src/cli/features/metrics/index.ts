import { command } from '../../command.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';

const print = command("Print the metrics in Prometheus's format", {}, async ({ board, out }) => {
  const text = await out.progress('Measuring', board.getMetrics());
  out.resultText(text, text.trimEnd().split('\n'));
  const down = text.matchAll(/^board_agent_source_up\{source="(.*)"\} 0$/gm);
  const sources = Array.from(down, ([, source = '']) => source);
  if (sources.length === 0) return;
  // On a board without BlueZ, say, the answer is whole without it.
  const { features } = await board.getCapabilities();
  const missing = sources.filter((one) => features[one]?.reason !== 'daemon_absent').join(', ');
  if (missing) throw new Failure('partial', `These could not be read: ${missing}.`);
});

export const metrics: Feature = { order: 110, commands: { metrics: print } };
