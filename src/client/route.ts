export interface Route {
  method: string;
  path: string;
  /** What the reply is, unless it is JSON. */
  kind?: 'text' | 'bytes' | 'events';
  /** The fields that go into the query of a request that is not a GET. */
  inQuery?: string[];
}
