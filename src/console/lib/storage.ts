/** A value in the browser's storage, or in memory where a kiosk's browser allows none. */
export function stored(name: string, scope: 'browser' | 'tab') {
  const key = `board-agent.${name}`;
  const area = () => (scope === 'tab' ? sessionStorage : localStorage);
  let fallback: string | null = null;
  return {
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
}
