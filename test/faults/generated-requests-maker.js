// Makes requests from an operation of the OpenAPI document. It knows no route.
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { awkward } from '../support/property.js';

const STRANGERS = [null, true, 0, -1, 0.5, 2 ** 53, 1e308, '', ' ', [], [[]], [null], {}, { a: 1 }];

/** Every place in a value, as `[holder, key]`. */
function placesIn(holder) {
  if (typeof holder !== 'object' || holder === null) return [];
  return Object.keys(holder).flatMap((key) => [[holder, key], ...placesIn(holder[key])]);
}

/** A lone surrogate goes as the bytes that no decoder takes. */
function escape(value) {
  const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
  return text.isWellFormed() ? encodeURIComponent(text) : '%ED%A0%80';
}

export class RequestMaker {
  #drawn = 0;
  #patterns = new Map();

  /** `likely` has, by field name, values that the board takes. `list` gives a collection's items. */
  constructor({ document, seed, likely, list }) {
    Object.assign(this, { document, seed, likely, list });
  }

  /** From 0 to `count` - 1. */
  below(count) {
    const hash = createHash('sha256').update(`${this.seed} ${this.#drawn++}`).digest();
    return hash.readUIntBE(0, 6) % count;
  }

  pick(values) {
    return values[this.below(values.length)];
  }

  /** One that the document allows. `given` has path parameters, and fields of the body. */
  async valid({ path, parameters = [], requestBody }, given = {}) {
    const request = { params: {}, query: {} };
    for (const { name, in: place, required, schema } of parameters) {
      if (place === 'path') {
        request.params[name] =
          given.params?.[name] ?? (await this.#id(path, name, schema, request));
      } else if (place === 'query' && (required || this.below(4) === 0)) {
        request.query[name] = this.#value(schema, name);
      }
    }
    const schema = requestBody?.content['application/json'].schema;
    if (schema) request.body = given.body ?? this.#value(schema);
    return request;
  }

  /** The same with one thing wrong. */
  spoil(request) {
    const places = [request.params, request.query, request.body].flatMap(placesIn);
    const spoiler = this.below(places.length > 0 ? 8 : 2);
    if (spoiler === 0) return { ...request, body: this.pick(STRANGERS) };
    if (spoiler === 1) return { ...request, query: { ...request.query, [this.#text()]: 1 } };
    const [holder, key] = this.pick(places);
    const was = holder[key];
    if (spoiler === 2) holder[key] = this.pick(STRANGERS);
    else if (spoiler === 3) holder[key] = [was, was];
    else if (spoiler === 4 && holder !== request.params) {
      delete holder[key];
      Object.defineProperty(holder, this.#text(), { value: was, enumerable: true });
    } else if (typeof was === 'number') holder[key] = this.pick([was + 1, was - 1, -was, `${was}`]);
    else if (spoiler === 5) holder[key] = `${escape(was)}`.repeat(40).slice(0, 1100);
    else {
      const [text, at] = [`${was}`, this.below(`${was}`.length + 1)];
      holder[key] = text.slice(0, at) + this.pick(awkward) + text.slice(at + this.below(2));
    }
    return request;
  }

  urlOf(path, { params, query = {} }) {
    const pairs = Object.entries(query).flatMap(([name, value]) =>
      [value].flat().map((one) => `${escape(name)}=${escape(one)}`),
    );
    const filled = path.replace(/\{(\w+)\}/g, (_, name) => escape(params[name]));
    return pairs.length > 0 ? `${filled}?${pairs.join('&')}` : filled;
  }

  /** Mostly a real one, from the collection that the path goes through. */
  async #id(path, name, schema, { params }) {
    const items = await this.list(this.urlOf(path.split(`/{${name}}`)[0], { params }));
    const ids = items.map((item) => item[name] ?? item.id);
    return ids.length > 0 && this.below(8) > 0 ? this.pick(ids) : this.#value(schema, name);
  }

  #text() {
    return Array.from({ length: 1 + this.below(3) }, () => this.pick(['a', ...awkward])).join('');
  }

  #value(schema, name) {
    if (schema.$ref)
      return this.#value(this.document.components.schemas[schema.$ref.split('/').at(-1)], name);
    if ('const' in schema) return schema.const;
    if (schema.enum) return this.pick(schema.enum);
    const alternatives = schema.anyOf ?? schema.oneOf;
    if (alternatives) return this.#value(this.pick(alternatives), name);
    const type = this.pick([schema.type].flat());
    switch (type) {
      case 'null':
        return null;
      case 'boolean':
        return this.below(2) === 0;
      case 'integer':
      case 'number': {
        const { minimum = -1e12, maximum = 1e12 } = schema;
        const small = Math.max(minimum, 0) + this.below(300) / (type === 'number' ? 8 : 1);
        return this.pick([minimum, maximum, Math.min(small, maximum)]);
      }
      case 'string':
        return this.#string(schema, name);
      case 'array':
        return Array.from({ length: this.below(3) }, () => this.#value(schema.items, name));
      case 'object': {
        const fields = Object.entries(schema.properties ?? {});
        const isChosen = ([key]) => schema.required?.includes(key) || this.below(3) === 0;
        return Object.fromEntries(
          fields.filter(isChosen).map(([key, inner]) => [key, this.#value(inner, key)]),
        );
      }
      default:
        throw new Error(`Teach RequestMaker to make a value for ${JSON.stringify(schema)}`);
    }
  }

  #string({ pattern, maxLength }, name) {
    if (Object.hasOwn(this.likely, name) && this.below(8) > 0) return this.pick(this.likely[name]);
    if (!pattern) return this.#text().slice(0, maxLength);
    if (!this.#patterns.has(pattern)) {
      const matching = fc.stringMatching(new RegExp(pattern), { size: 'xsmall' });
      this.#patterns.set(pattern, fc.sample(matching, { seed: this.seed, numRuns: 30 }));
    }
    return this.pick(this.#patterns.get(pattern));
  }
}
