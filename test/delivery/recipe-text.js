// Reads a recipe's text, so that its shell functions can be run where there is no BitBake. It is not
// BitBake: it knows no classes, overrides or Python functions, and proves nothing about parsing.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runInNewContext } from 'node:vm';

const STATEMENT = /^(?:python .*\{\n[^]*?^\}|.*\(\) \{\n[^]*?^\}|(?:.*\\\n)*.+)$/gm;

/** What the recipe expects bitbake.conf and the classes to set on a distro with systemd. */
const DEFAULTS = {
  PN: 'board-agent',
  BP: '${PN}-${PV}',
  bindir: '/usr/bin',
  datadir: '/usr/share',
  localstatedir: '/var',
  nonarch_libdir: '/usr/lib',
  sysconfdir: '/etc',
  systemd_unitdir: '/usr/lib/systemd',
  systemd_system_unitdir: '/usr/lib/systemd/system',
  'VIRTUAL-RUNTIME_base-utils': 'busybox',
  'FILES:${PN}': '${bindir} ${sysconfdir} ${localstatedir} ${datadir}/${PN}',
  'FILES:${PN}-bash-completion': '${datadir}/bash-completion',
};

const LOG_FUNCTIONS = `
bbwarn() { echo "WARNING: $*"; }
bbfatal() { echo "ERROR: $*"; exit 1; }
`;

export class RecipeText {
  functions = {};

  /** `files` are the recipe and its bbappends; `configuration` is what a build folder would set. */
  constructor(files, configuration) {
    this.variables = { ...DEFAULTS, ...configuration };
    for (const file of files) this.read(file);
  }

  read(file) {
    for (const [statement] of readFileSync(file, 'utf8').matchAll(STATEMENT)) {
      if (/^(#|inherit |python )/.test(statement)) continue;
      const included = /^include (\S+)$/.exec(statement);
      const shell = /^(\w+)(:append)?\(\) \{\n([^]*)\}$/.exec(statement);
      const assignment = /^(\S+) (\?{0,2}|[+:])= "(.*)"$/.exec(statement.replaceAll('\\\n', ''));
      if (included) this.read(join(dirname(file), included[1]));
      else if (shell)
        this.functions[shell[1]] = (shell[2] ? this.functions[shell[1]] : '') + shell[3];
      else if (assignment) this.assign(...assignment.slice(1));
      else throw new Error(`${file} has a statement that this reader does not know: ${statement}`);
    }
  }

  assign(name, operator, value) {
    if (operator === '+') this.variables[name] = `${this.variables[name] ?? ''} ${value}`;
    else if (operator.startsWith('?')) this.variables[name] ??= value;
    else this.variables[name] = value;
  }

  /** Calls of bb.utils are written alike in Python and JavaScript. */
  evaluate(expression) {
    const present = (name, items) =>
      items.split(' ').filter((item) => this.words(name).includes(item));
    const utils = {
      filter: (name, items) => present(name, items).join(' '),
      contains: (name, items, yes, no) => (utils.filter(name, items) === items ? yes : no),
      contains_any: (name, items, yes, no) => (utils.filter(name, items) ? yes : no),
    };
    return runInNewContext(expression, { bb: { utils }, d: null });
  }

  expand(text) {
    return text
      .replace(/\$\{([\w-]+)\}/g, (whole, name) =>
        name in this.variables ? this.get(name) : whole,
      )
      .replace(/\$\{@(.+?)\}/g, (_, expression) => this.evaluate(expression));
  }

  get(name) {
    return this.expand(this.variables[name] ?? '');
  }

  words(name) {
    return this.get(name).match(/\S+/g) ?? [];
  }

  get options() {
    return Object.keys(this.variables).flatMap(
      (name) => /^PACKAGECONFIG\[(.+)\]/.exec(name)?.[1] ?? [],
    );
  }

  get runtimePackages() {
    const chosen = this.words('PACKAGECONFIG').map((option) =>
      this.get(`PACKAGECONFIG[${option}]`),
    );
    return [this.get('RDEPENDS:${PN}'), ...chosen.map((fields) => fields.split(',')[3])]
      .join(' ')
      .match(/\S+/g);
  }

  /** The recipe's shell functions, with their variables filled in. */
  get shell() {
    const functions = Object.entries(this.functions).map(
      ([name, body]) => `${name}() {\n${this.expand(body)}}\n`,
    );
    return LOG_FUNCTIONS + functions.join('');
  }
}
