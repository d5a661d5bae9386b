/** Boards, callers and tags. Each is fit for a topic level, a file name and a terminal. */
export const NAME = /^[a-zA-Z\d][\w.@-]{0,63}$/;
export const NAME_RULE = 'must be 1 to 64 letters, digits and . _ @ - characters';

export const DEFAULT_PREFIX = 'fleet';

export interface BrokerAddress {
  host: string;
  port: number;
}

/** Its messages never quote the text, which may hold a password. */
export function parseBroker(text: string): BrokerAddress {
  const [, scheme = 'mqtts', rest = ''] = /^(?:([a-z+]+):\/\/)?(.*)$/is.exec(text.trim()) ?? [];
  if (!['mqtts', 'ssl', 'tls'].includes(scheme.toLowerCase())) {
    throw new Error('must begin with mqtts://, since only MQTT over TLS is spoken');
  }
  if (rest.includes('@')) throw new Error('must not hold a user name or password');
  const [, v6, name, port = '8883'] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/i.exec(rest) ?? [];
  const host = (v6 ?? name)?.toLowerCase();
  if (host === undefined || Number(port) < 1 || Number(port) > 65535) {
    throw new Error('must be a host and perhaps a port, such as "mqtts://broker.example.com:8883"');
  }
  return { host, port: Number(port) };
}

export function brokerUrl({ host, port }: BrokerAddress): string {
  return `mqtts://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function parsePrefix(text: string): string {
  const levels = text.trim().replace(/\/$/, '').split('/');
  if (levels.length <= 4 && levels.every((level) => NAME.test(level))) return levels.join('/');
  throw new Error('must be one to four topic levels without wildcards, such as "acme/fleet"');
}

/** From the `subject` of an X509Certificate. Of several, Mosquitto takes the first too. */
export function commonNameOf(subject: string | undefined): string | undefined {
  // OpenSSL escapes both separators in a value, but not U+2028, where a regex's line would end.
  const fields = subject?.split(/\n| \+ /);
  return fields?.find((field) => field.startsWith('CN='))?.slice('CN='.length);
}
