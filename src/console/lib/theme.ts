import { stored } from './storage.ts';

const choice = stored('theme', 'browser');
const prefersDark = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = () => (prefersDark.matches ? 'dark' : 'light');

export function applyTheme(): void {
  document.documentElement.dataset.theme = choice.get() ?? systemTheme();
}

/** A touch panel has no system setting to follow. Switching back follows the system again. */
export function switchTheme(): void {
  const other = document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark';
  choice.set(other === systemTheme() ? null : other);
  applyTheme();
}

prefersDark.addEventListener('change', applyTheme);
