/** By name, each with its signature first. */
type Members = Record<string, [signature: string, unknown]>;
type Interfaces = Record<string, { methods?: Members; properties?: Members }>;

/** The XML for one path. A stand-in does not declare its methods' arguments or its signals. */
export function introspect(path: string, allPaths: string[], object: Interfaces = {}): string {
  const prefix = path === '/' ? path : `${path}/`;
  const children = allPaths
    .filter((other) => other !== path && other.startsWith(prefix))
    .map((other) => `<node name="${other.slice(prefix.length).replace(/\/.*/, '')}"/>`);
  const interfaces = Object.entries(object).flatMap(([name, found]) => [
    `<interface name="${name}">`,
    ...Object.entries(found.methods ?? {}).map(([method, [returns]]) => {
      const result = returns && `<arg type="${returns}" direction="out"/>`;
      return `<method name="${method}">${result}</method>`;
    }),
    ...Object.entries(found.properties ?? {}).map(([property, [type]]) => {
      const access = 'set' in found ? 'readwrite' : 'read';
      return `<property name="${property}" type="${type}" access="${access}"/>`;
    }),
    '</interface>',
  ]);
  return ['<node>', ...interfaces, ...new Set(children), '</node>'].join('\n');
}
