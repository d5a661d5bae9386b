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

/** Packages that the library asks for and the bundle leaves out, each with its empty stand-in. */
const stubs = {
  // For browsers.
  'worker-timers': 'module.exports = {};',
  // With DEBUG set, it would print every packet, the password among them.
  debug: 'module.exports = () => () => {};',
};

const withoutUnusedPackages = {
  name: 'without-unused-packages',
  setup(bundler) {
    bundler.onResolve({ filter: /./ }, ({ path }) =>
      Object.hasOwn(stubs, path) ? { path, namespace: 'stub' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'stub' }, ({ path }) => ({ contents: stubs[path] }));
  },
};

export function buildMqtt(forNode) {
  const entryPoints = { mqtt: 'src/common/mqtt/mqtt.ts' };
  return build({ ...forNode, entryPoints, plugins: [withoutUnusedPackages] });
}
