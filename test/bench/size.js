import { statSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, projectRoot } from '../../scripts/project.js';
import { report } from './figures.js';

export async function measureSize(testbed) {
  const files = manifest.filter(({ mode }) => /^\d+$/.test(mode));
  const sources = files.map(({ file }) => file.replace(/^lib\/|^(?=NOTICES)/, 'build/'));
  const bytes = sources.reduce((sum, file) => sum + statSync(join(projectRoot, file)).size, 0);
  report('Installed files, with every option', { value: bytes / 1e6, unit: 'MB', atMost: 3 });
  const cache = await testbed.run(`wc -c <${testbed.stateFolder}/.startup-cache`);
  report("The agent's start-up cache", { value: cache / 1e6, unit: 'MB' });
}
