import { Variant } from '../../src/agent/bus/values.ts';

export const ETH0_SERVICE = 'ethernet_525400123400_cable';
export const ETH1_SERVICE = 'ethernet_525400123401_cable';

function unwrap(value) {
  if (value instanceof Variant) return unwrap(value.value);
  if (Array.isArray(value)) return value.map(unwrap);
  if (typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, unwrap(one)]));
}

/** Speaks to the simulated board's ConnMan over the bus, as its own command would. */
export function connmanctl({ systemd }) {
  const call = (path, kind, member, signature = '', ...body) => {
    const target = { destination: 'net.connman', path, interface: `net.connman.${kind}` };
    return systemd.callOut({ ...target, member, signature, body });
  };
  const service = (id, ...rest) => call(`/net/connman/service/${id}`, 'Service', ...rest);
  const technology = (type, ...rest) =>
    call(`/net/connman/technology/${type}`, 'Technology', ...rest);
  const set = (id, name, value) => service(id, 'SetProperty', 'sv', name, value);
  return {
    service,
    technology,
    set,
    rawServices: () => call('/', 'Manager', 'GetServices'),
    properties: async (id) => unwrap(await service(id, 'GetProperties')),
    power: (type, on) => technology(type, 'SetProperty', 'sv', 'Powered', new Variant('b', on)),
    setIpv4(id, fields) {
      const entries = Object.entries(fields).map(([key, value]) => [key, new Variant('s', value)]);
      return set(id, 'IPv4.Configuration', new Variant('a{sv}', Object.fromEntries(entries)));
    },
  };
}
