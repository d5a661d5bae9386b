// Loaded first, this takes from Node what a build with --with-intl=none lacks. It cannot make V8
// refuse \p{...} in a regular expression literal, so test/delivery/without-icu.test.js looks for those.
const buffer = require('node:buffer');
const { syncBuiltinESMExports } = require('node:module');
const util = require('node:util');

const refuse = (code, message) => Object.assign(new TypeError(message), { code });

// So that the programs that this one starts lack it too.
process.execPath = process.env.WITHOUT_ICU_NODE ?? process.execPath;

delete globalThis.Intl;
delete buffer.transcode;
for (const library of ['icu', 'cldr', 'tz', 'unicode']) delete process.versions[library];

globalThis.RegExp = new Proxy(RegExp, {
  construct(Real, args, Made) {
    const made = Reflect.construct(Real, args, Made);
    if (/[uv]/.test(made.flags) && /\\p\{/i.test(made.source)) {
      throw new SyntaxError(`Invalid regular expression: ${made}: Invalid property name`);
    }
    return made;
  },
  apply: (_, __, args) => new RegExp(...args),
});

globalThis.TextDecoder = util.TextDecoder = class extends util.TextDecoder {
  constructor(label, options) {
    super(label, options);
    if (this.fatal) throw refuse('ERR_NO_ICU', '"fatal" option is not supported without ICU');
    if (!['utf-8', 'utf-16le'].includes(this.encoding)) {
      throw refuse('ERR_ENCODING_NOT_SUPPORTED', `The "${label}" encoding is not supported`);
    }
  }
};

Object.assign(String.prototype, {
  normalize: String.prototype.toString,
  localeCompare(other) {
    return Number(String(this) > String(other)) - Number(String(this) < String(other));
  },
});
Object.assign(Date.prototype, {
  toLocaleString: Date.prototype.toString,
  toLocaleDateString: Date.prototype.toDateString,
  toLocaleTimeString: Date.prototype.toTimeString,
});
Number.prototype.toLocaleString = function () {
  return String(this);
};
syncBuiltinESMExports();
