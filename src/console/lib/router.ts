import { useLayoutEffect, useState } from 'preact/hooks';

/** A place is in the fragment, so the agent serves one page and never sees the rest. */
export function placeOf(page: string, query: Record<string, string> = {}): string {
  return `#/${page}?${new URLSearchParams(query).toString()}`.replace(/\?$/, '');
}

export function readPlace(hash: string): { page: string; query: URLSearchParams } {
  const [, page = '', query] = /^#\/([\w-]*)(?:\?(.*))?/.exec(hash) ?? [];
  return { page, query: new URLSearchParams(query) };
}

export function usePlace(): ReturnType<typeof readPlace> {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return readPlace(hash);
}
