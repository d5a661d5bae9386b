import { Variant } from '../../bus/values.ts';
import { redactText, WITHHELD } from '../../core/redact-text.ts';

const SECRET_PARTS =
  /passw(or)?d|pass(phrase|key|code)|secret|credential|token|cookie|(api|priv|private|access|auth|link|shared)key|pincode|authorization/;
const SECRET_WORDS = new Set(
  'key keys pass pin psk puk pw pwd pmk ltk irk otp jwt seed sha256 hash'.split(' '),
);
const HARMLESS_NAMES = /public.?key|key.?mgmt|^Handle\w+Key/i;

/** A guess, since the agent has no schema for what other daemons publish. */
function isSecretName(name: string): boolean {
  if (HARMLESS_NAMES.test(name)) return false;
  if (SECRET_PARTS.test(name.toLowerCase().replace(/[^a-z]/g, ''))) return true;
  const words = name.replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, '$1$2 ').toLowerCase();
  return words
    .split(/[^a-z\d]+/)
    .some((word) => SECRET_WORDS.has(word) || SECRET_WORDS.has(word.replace(/\d$/, '')));
}

/**
 * Secret-bearing properties whose names do not say so, as `interface.Property`. They go by
 * interface, because a daemon answers to its unique name as well as its well-known one.
 */
const SECRET_PROPERTIES = [
  /\.(\w*Environment|Env|\w*(Command|Cmd)[Ll]ine|Argv|Args|Arguments)$/,
  /^org\.freedesktop\.systemd1\.\w+\.(StandardInput(Data|Text)|LogExtraFields|Options)$/,
  // A network's whole configuration, certificates and private keys, and WPS and P2P setup.
  /^fi\.w1\.wpa_supplicant1\..*\.(Properties|Blobs|P2PDeviceConfig|Wps\w*|Dpp\w*|Sae\w*)$/,
  /^org\.freedesktop\.NetworkManager\..*\.(Settings|Data|UserData)$/,
  /^net\.connman\..*\.(Proxy|Proxy\.Configuration|Identity)$/,
  // Text messages carry one-time codes.
  /^org\.freedesktop\.ModemManager1\.(Sms\.(Text|Data)|Modem\.Modem3gpp\.Ussd\.Network\w+)$/,
  // The last value that a device sent, such as a keyboard's keys.
  /^org\.bluez\.Gatt\w+\.Value$/,
  /^org\.freedesktop\.home1\.Home\.UserRecord$/,
  /^org\.freedesktop\.UDisks2\.\w+\.\w*Configuration$/,
];
const SYSTEMD_COMMANDS = /^org\.freedesktop\.systemd1\.\w+\.Exec[A-Z]\w*$/;

/** For a property that need not even be read. A yes or no gives nothing away. */
export function isSecretProperty(interfaceName: string, name: string, signature: string): boolean {
  const full = `${interfaceName}.${name}`;
  if (signature === 'b') return false;
  return isSecretName(name) || SECRET_PROPERTIES.some((pattern) => pattern.test(full));
}

function unwrap(value: unknown): unknown {
  return value instanceof Variant ? unwrap(value.value) : value;
}

/** A name and its value side by side, as in `["--password", "x"]` or a list of pairs. */
function isSecretLabel(item: unknown): boolean {
  return typeof item === 'string' && /^[\w-]{1,64}$/.test(item) && isSecretName(item);
}

function toJson(wrapped: unknown, isSecret = false): unknown {
  const value = unwrap(wrapped);
  if (typeof value === 'boolean') return value;
  if (isSecret) return WITHHELD;
  if (typeof value === 'string') return redactText(value);
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'bigint') {
    return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  }
  if (Buffer.isBuffer(value)) {
    const text = value.toString('latin1');
    return redactText(text) === text ? value.toString('hex') : WITHHELD;
  }
  if (Array.isArray(value)) {
    return value.map((item, index) => toJson(item, isSecretLabel(unwrap(value[index - 1]))));
  }
  return Object.fromEntries(
    Object.entries(value ?? {}).map(([key, inner]) => [
      redactText(key),
      toJson(inner, isSecretProperty('', key, '')),
    ]),
  );
}

/** Each of systemd's commands is its program, its arguments, and how it last ran. */
function withoutArguments(commands: unknown): unknown {
  if (!Array.isArray(commands)) return commands;
  return commands.map((command: unknown): unknown =>
    Array.isArray(command) ? command.with(1, WITHHELD) : command,
  );
}

/** A property's value as JSON, less what may be secret. `all` is its interface's values. */
export function redactProperty(interfaceName: string, name: string, all: Map<string, Variant>) {
  const { signature = '', value } = all.get(name) ?? ({} as Partial<Variant>);
  // systemd-run describes a unit by its command line.
  const isCommandLine = name === 'Description' && all.get('Transient')?.value === true;
  if (isCommandLine || isSecretProperty(interfaceName, name, signature)) {
    return { value: null, withheld: true };
  }
  const isCommands =
    SYSTEMD_COMMANDS.test(`${interfaceName}.${name}`) && signature.startsWith('a(sas');
  const shown = toJson(isCommands ? withoutArguments(value) : value);
  return { value: shown, withheld: JSON.stringify(shown).includes(WITHHELD) };
}
