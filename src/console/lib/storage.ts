const clearAtSignOut: (() => void)[] = [];

/**
 * A value in the browser's storage, or in memory where a kiosk's browser allows none. One whose
 * scope is `sign-in` goes with the tab, and also at a sign-out.
 */
export function stored(name: string, scope: 'browser' | 'tab' | 'sign-in') {
  const key = `board-agent.${name}`;
  const area = () => (scope === 'browser' ? localStorage : sessionStorage);
  let fallback: string | null = null;
  const entry = {
    get(): string | null {
      try {
        return area().getItem(key) ?? fallback;
      } catch {
        return fallback;
      }
    },
    set(value: string | null): void {
      try {
        if (value === null) area().removeItem(key);
        else area().setItem(key, value);
        fallback = null;
      } catch {
        fallback = value;
      }
    },
  };
  if (scope === 'sign-in') clearAtSignOut.push(() => entry.set(null));
  return entry;
}

export function clearSignInStorage(): void {
  for (const clear of clearAtSignOut) clear();
}
