// Keeps the libraries from loading, at every start, what the agent seldom or never uses.

/** Loads the module when it is first called or read. */
const lazy = (name) => `const real = () => require(${JSON.stringify(name)});
  module.exports = new Proxy(function () {}, {
    get: (_, key) => real()[key],
    apply: (_, self, args) => Reflect.apply(real(), self, args),
  });`;

const failure = (name) => `function () { throw new Error("${name} is left out of the bundle"); }`;
const leftOut = (name) => `module.exports = ${failure(name)};`;
const assert = () => 'module.exports = (ok, why) => { if (!ok) require("node:assert")(ok, why); };';

/** By the package that asks for it, what stands in for each module. */
const substitutes = {
  fastify: {
    // The agent makes its own listeners, and has no proxy to trust.
    'node:dns': lazy,
    'node:http2': lazy,
    'node:https': lazy,
    'node:os': lazy,
    '@fastify/proxy-addr': lazy,
    './error-serializer': lazy,
    semver: lazy,
    'node:assert': assert,
    'node:perf_hooks': () => 'exports.performance = { now: () => performance.now() };',
    // For JSON Schema routes and inject().
    '@fastify/ajv-compiler': leftOut,
    '@fastify/fast-json-stringify-compiler': leftOut,
    'light-my-request': leftOut,
  },
  // No route has a regular expression, and the router would check its own at every start.
  'find-my-way': { 'node:assert': assert, 'safe-regex2': () => 'module.exports = () => true;' },
  // The log has a destination of its own, and no transport or redaction.
  pino: {
    '@pinojs/redact': leftOut,
    'sonic-boom': leftOut,
    './lib/transport': leftOut,
    './transport': leftOut,
    worker_threads: () => 'exports.isMainThread = true;',
  },
  // For proxy objects and exported interfaces, and buses that are programs.
  'dbus-next': {
    'node:assert': assert,
    'node:child_process': (name) => `exports.execFile = exports.spawn = ${failure(name)};`,
    'fast-xml-parser': (name) => `exports.XMLParser = ${failure(name)};`,
    'fast-xml-builder': (name) => `module.exports = class { build = ${failure(name)} };`,
  },
};

export const trimmed = {
  name: 'trimmed',
  setup(bundler) {
    bundler.onResolve({ filter: /./, namespace: 'file' }, ({ path, importer, resolveDir }) => {
      const asker = /.*node_modules\/([^/]+)\//.exec(importer)?.[1];
      const contents = substitutes[asker]?.[path]?.(path);
      if (contents === undefined) return undefined;
      return {
        path: `${asker} ${path}`,
        namespace: 'trimmed',
        pluginData: { contents, resolveDir },
      };
    });
    bundler.onLoad({ filter: /./, namespace: 'trimmed' }, ({ pluginData }) => pluginData);
  },
};
