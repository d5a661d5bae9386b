import { useLayoutEffect, useState } from 'preact/hooks';

/** A place is in the fragment, so the agent serves one page and never sees the rest. */
export function placeOf(page: string, query: Record<string, string> = {}): string {
  return `#/${page}?${new URLSearchParams(query).toString()}`.replace(/\?$/, '');
}

export function usePlace(): { page: string; query: URLSearchParams } {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [, page = '', query] = /^#\/([\w-]*)(?:\?(.*))?/.exec(hash) ?? [];
  return { page, query: new URLSearchParams(query) };
}
