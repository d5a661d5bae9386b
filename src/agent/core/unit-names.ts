import { parsed } from './validation.ts';

export const unitTypes = [
  'service',
  'socket',
  'target',
  'timer',
  'path',
  'mount',
  'automount',
  'swap',
  'device',
  'slice',
  'scope',
] as const;

export function typeOfUnit(name: string): string {
  return name.slice(name.lastIndexOf('.') + 1);
}

/** As with systemctl, a name without a type is a service. */
function parseUnitName(text: string): string {
  if (/[*?[]/.test(text)) throw new Error('must be an exact unit name, with no wildcard');
  const typed = text.includes('.') && unitTypes.some((type) => type === typeOfUnit(text));
  const name = typed ? text : `${text}.service`;
  if (/@\.\w+$/.test(name))
    throw new Error('is a template; name an instance: "getty@tty1.service"');
  if (name.length > 255 || !/^[\w:.\\-]+(@[\w:.\\@-]+)?\.[a-z]+$/.test(name)) {
    throw new Error('must be a unit name such as "kiosk.service"');
  }
  return name;
}

export const unitName = parsed(parseUnitName);
