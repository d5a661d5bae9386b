// Bundles the MQTT client into one file, which the agent and boardctl load only for a fleet.
import { build } from 'esbuild';

/** For the bundles that use it. */
export const mqttApart = {
  name: 'mqtt-apart',
  setup(bundler) {
    const apart = () => ({ path: './mqtt.cjs', external: true });
    bundler.onResolve({ filter: /\/mqtt\/mqtt\.ts$/ }, apart);
  },
};

/** What the library carries for browsers and old Nodes, and what takes its place. */
const substitutes = {
  'readable-stream': 'module.exports = require("node:stream");',
  'process-nextick-args': 'exports.nextTick = process.nextTick;',
  'worker-timers': '',
  // With DEBUG set, it would print every packet, the password among them.
  debug: 'module.exports = () => () => {};',
  // Read only for the version in a debug message.
  '../../package.json': '',
};

const slim = {
  name: 'slim',
  setup(bundler) {
    bundler.onResolve({ filter: /./ }, ({ path }) =>
      Object.hasOwn(substitutes, path) ? { path, namespace: 'substitute' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'substitute' }, ({ path }) => ({
      contents: substitutes[path] || 'module.exports = {};',
    }));
  },
};

export function buildMqtt(forNode) {
  const entryPoints = { mqtt: 'src/common/mqtt/mqtt.ts' };
  return build({ ...forNode, entryPoints, plugins: [slim] });
}
