import { useLayoutEffect, useState } from 'preact/hooks';

/** A route is in the fragment, so the agent serves one page and never sees the rest. */
export function routeTo(page: string, query: Record<string, string> = {}): string {
  return `#/${page}?${new URLSearchParams(query).toString()}`.replace(/\?$/, '');
}

export function parseRoute(hash: string): { page: string; query: URLSearchParams } {
  const [, page = '', query] = /^#\/([\w-]*)(?:\?(.*))?/.exec(hash) ?? [];
  return { page, query: new URLSearchParams(query) };
}

export function useRoute(): ReturnType<typeof parseRoute> {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return parseRoute(hash);
}

export function isBrowserOnBoard(): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(location.hostname);
}
