import {
  type Check,
  fault,
  isInstalled,
  isMasked,
  type Note,
  ok,
  warning,
} from '../../registry/checks.ts';

export const checkUnits =
  (manage: string[]): Check =>
  async ({ systemd1 }) => {
    await systemd1.ping();
    const notes: Note[] = [];
    for (const name of manage) {
      if (await isMasked(systemd1, name)) {
        notes.push(
          warning(`${name} is in units.manage, but is masked.`, `Run: systemctl unmask ${name}`),
        );
      }
      if (await isInstalled(systemd1, name)) continue;
      const fix = 'Install its package, or correct the name in the settings.';
      notes.push(fault(`${name} is in units.manage, but is not installed.`, fix));
    }
    if (notes.length > 0) return notes;
    return [ok(`The API may control ${manage.join(', ') || 'no unit; units.manage is empty'}.`)];
  };
