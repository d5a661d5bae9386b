// Turns the OpenAPI document, and so the agent's zod schemas, into the client's types and routes.
import { join } from 'node:path';
import openapiTypescript, { astToString } from 'openapi-typescript';
import { format, resolveConfig } from 'prettier';
import { projectRoot } from './project.js';

export const generatedFile = join(projectRoot, 'src/client/generated.ts');

// The document shows these as the text that they are in a query.
const switches = ['dryRun', 'manageable'];

const objectOf = (entries, required = entries.map(([name]) => name)) => ({
  type: 'object',
  properties: Object.fromEntries(entries),
  required,
});

/** The path's, the query's and the body's fields, as one object. */
function inputOf({ operationId, parameters, requestBody }, document) {
  let body = requestBody?.content['application/json'].schema ?? objectOf([]);
  if (body.$ref) body = document.components.schemas[body.$ref.split('/').at(-1)];
  const fields = [
    ...parameters.map(({ name, schema }) => [
      name,
      switches.includes(name) ? { type: 'boolean' } : schema,
    ]),
    ...Object.entries(body.properties ?? {}),
  ];
  if (body.type !== 'object' || new Map(fields).size < fields.length) {
    throw new Error(`${operationId} needs an object for a body, with names that no parameter has`);
  }
  const required = parameters.filter((one) => one.required).map(({ name }) => name);
  return objectOf(fields, [...required, ...(body.required ?? [])]);
}

function kindOf(responses) {
  const [type = 'application/json'] = Object.keys(Object.values(responses)[0].content ?? {});
  if (type === 'application/json') return 'json';
  if (type === 'text/event-stream') return 'events';
  return type.startsWith('text/') ? 'text' : 'bytes';
}

function describe(operation, document) {
  const replies = Object.entries(operation.responses)
    .filter(([status]) => status !== 'default')
    .map(([status, { content }]) => [
      status,
      content ? Object.values(content)[0].schema : { type: 'null' },
    ]);
  return {
    ...objectOf([
      ['input', inputOf(operation, document)],
      ['kind', { type: 'string', enum: [kindOf(operation.responses)] }],
      ['replies', objectOf(replies)],
    ]),
    description: `${operation.summary}. Role: ${operation['x-role']}.`,
  };
}

function routeOf({ method, path, parameters, responses }) {
  const query = parameters.filter((one) => one.in === 'query').map(({ name }) => name);
  const kind = kindOf(responses);
  const inQuery = method === 'GET' || query.length === 0 ? undefined : query;
  return { method, path, kind: kind === 'json' ? undefined : kind, inQuery };
}

export async function generateClient(document) {
  const operations = Object.entries(document.paths)
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, one]) => ({
        ...one,
        path,
        method: method.toUpperCase(),
      })),
    )
    .sort((a, b) => (a.operationId < b.operationId ? -1 : 1));
  const schemas = {
    ...document.components.schemas,
    Operations: objectOf(operations.map((one) => [one.operationId, describe(one, document)])),
    Events: objectOf(Object.entries(document['x-events'])),
  };
  const nodes = await openapiTypescript(
    { openapi: document.openapi, info: document.info, components: { schemas } },
    { defaultNonNullable: false, silent: true },
  );
  const types = astToString(nodes.filter((node) => node.name?.text === 'components'));
  const routes = operations.map((one) => `${one.operationId}: ${JSON.stringify(routeOf(one))}`);
  const source = `// Written by "npm run generate" from the agent's schemas. Do not edit.
import type { Route } from './route.ts';

${types.replace(/\/\*\* @enum \{\w+\} \*\/\s*| +\* @enum \{\w+\}\n/g, '').replaceAll('@description ', '')}
export const routes: Record<keyof components['schemas']['Operations'], Route> = {
${routes.join(',\n')}
};`;
  return format(source, { ...(await resolveConfig(generatedFile)), filepath: generatedFile });
}
