import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import Ajv from 'ajv/dist/2020.js';
import { eventually } from './wait.js';

/** Holds replies and events to the OpenAPI document, so that every test checks the document too. */
class Contract {
  constructor(document) {
    this.document = document;
    this.ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(document, 'api');
  }

  check(pointer, value) {
    const escaped = pointer.map((step) => encodeURIComponent(String(step).replaceAll('/', '~1')));
    const validate = this.ajv.getSchema(`api#/${escaped.join('/')}`);
    if (!validate) throw new Error(`The OpenAPI document lacks ${pointer.join(' ')}`);
    if (!validate(value)) {
      throw new Error(`${pointer.join(' ')}: ${this.ajv.errorsText(validate.errors)}`);
    }
  }

  checkReply(method, url, { status, body, headers }) {
    if (status === 204) return;
    const type = headers['content-type'].split(';')[0];
    if (status >= 400) {
      if (type !== 'application/problem+json') throw new Error(`A ${status} came as ${type}`);
      return this.check(['components', 'schemas', 'Problem'], body);
    }
    const path = Object.keys(this.document.paths).find((template) =>
      new RegExp(`^${template.replace(/\{\w+\}/g, '[^/]+')}/?(\\?|$)`).test(url),
    );
    this.check(
      ['paths', path, method.toLowerCase(), 'responses', status, 'content', type, 'schema'],
      body,
    );
  }
}

class EventStream {
  /** Everything received so far. */
  all = [];
  ended = false;
  lastId;
  #taken = new Set();

  constructor(response, contract) {
    this.response = response;
    let pending = '';
    response.setEncoding('utf8').on('data', (chunk) => {
      const frames = (pending + chunk).split('\n\n');
      pending = frames.pop();
      for (const frame of frames) {
        const field = (name) => new RegExp(`^${name}: (.*)$`, 'm').exec(frame)?.[1];
        this.lastId = field('id') ?? this.lastId;
        if (!field('event')) continue;
        const event = { id: field('id'), type: field('event'), data: JSON.parse(field('data')) };
        if (event.type !== 'resync') contract?.check(['x-events', event.type], event.data);
        this.all.push(event);
      }
    });
    response.on('error', () => {}).on('close', () => (this.ended = true));
  }

  /** The data of the first such event that has not been taken yet. */
  async next(type, matches = () => true) {
    const find = () =>
      this.all.find(
        (event) => !this.#taken.has(event) && event.type === type && matches(event.data),
      );
    const event = await eventually(`the event ${type} (${matches})`, find);
    this.#taken.add(event);
    return event.data;
  }

  ofType(type) {
    return this.all.filter((event) => event.type === type).map(({ data }) => data);
  }

  close() {
    this.response.destroy();
  }
}

/** An HTTP client for `{ url }` or `{ socketPath }`, with an optional `token` and `tls` options. */
export class Client {
  constructor(options) {
    this.options = options;
  }

  /** The same client with other options. */
  with(options) {
    return new Client({ ...this.options, ...options });
  }

  /** The same client on connections that stay open until the test `t` ends. */
  keptAlive(t) {
    const { Agent } = this.options.url.startsWith('https:') ? https : http;
    const agent = new Agent({ keepAlive: true });
    t.teardown(() => agent.destroy());
    return this.with({ agent });
  }

  async withContract(document) {
    return this.with({ contract: new Contract(document ?? (await this.read('/v1/openapi.json'))) });
  }

  open(method, path, body, extraHeaders) {
    const { url = 'http://localhost', socketPath, token, tls, timeoutMs = 120_000 } = this.options;
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...this.options.headers,
      ...extraHeaders,
    };
    const payload = Buffer.isBuffer(body) ? body : JSON.stringify(body);
    if (payload) headers['content-length'] = Buffer.byteLength(payload);
    return new Promise((resolve, reject) => {
      const { request } = url.startsWith('https:') ? https : http;
      const options = {
        method,
        path,
        headers,
        socketPath,
        agent: this.options.agent ?? false,
        ...tls,
      };
      const call = request(url, options, (response) => {
        clearTimeout(deadline);
        resolve(response);
      });
      const deadline = setTimeout(() => call.destroy(new Error(`${path}: no answer`)), timeoutMs);
      call.on('error', reject).on('close', () => clearTimeout(deadline));
      call.end(payload);
    });
  }

  async send(method, path, body, headers) {
    const response = await this.open(method, path, body, headers);
    const content = await text(response);
    const reply = {
      status: response.statusCode,
      headers: response.headers,
      body: content === '' ? undefined : JSON.parse(content),
    };
    this.options.contract?.checkReply(method, path, reply);
    return reply;
  }

  get = (path, headers) => this.send('GET', path, undefined, headers);
  post = (path, body, headers) => this.send('POST', path, body, headers);
  put = (path, body) => this.send('PUT', path, body);
  patch = (path, body, headers) => this.send('PATCH', path, body, headers);
  delete = (path) => this.send('DELETE', path);

  /** The body of a GET that must succeed. */
  async read(path) {
    const { status, body } = await this.get(path);
    if (status !== 200) throw new Error(`GET ${path}: ${status} ${body.detail}`);
    return body;
  }

  answers() {
    const reply = this.with({ timeoutMs: 3000 }).get('/healthz');
    return reply.then(
      ({ status }) => status === 200,
      () => false,
    );
  }

  /** The audit's records, the newest first. */
  async audit(query = '') {
    return (await this.read(`/v1/audit?${query}`)).items;
  }

  /** An event stream that closes when the test `t` ends. */
  async events(t, query = '', headers) {
    const response = await this.open('GET', `/v1/events${query}`, undefined, headers);
    if (response.statusCode !== 200) throw new Error(`/v1/events: ${await text(response)}`);
    const stream = new EventStream(response, this.options.contract);
    t.teardown(() => stream.close());
    await eventually('the stream to begin', () => stream.lastId);
    return stream;
  }
}

/** What a refusal looks like, for `t.match`. */
export function problem(status, code, more = {}) {
  return { status, body: { status, code: new RegExp(`^${code}$`), ...more } };
}
