// Builds the web console into build/: three gzipped files, whose hashes are in their URLs only.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { projectRoot } from './project.js';

/** Returns the file's URL. src/agent/api/console-files.ts works out the same hash. */
function write(name, content) {
  const compressed = gzipSync(content, { level: 9 });
  writeFileSync(join(projectRoot, 'build', `${name}.gz`), compressed);
  return `/console/${createHash('sha256').update(compressed).digest('hex').slice(0, 16)}/${name}`;
}

/** Returns esbuild's result. */
export async function buildConsole() {
  const result = await build({
    absWorkingDir: projectRoot,
    entryPoints: { console: 'src/console/main.tsx' },
    outdir: 'build',
    bundle: true,
    format: 'esm',
    target: ['chrome100', 'firefox100', 'safari16'],
    minify: true,
    legalComments: 'none',
    write: false,
    metafile: true,
    logLevel: 'warning',
  });
  mkdirSync(join(projectRoot, 'build'), { recursive: true });
  let page = readFileSync(join(projectRoot, 'src/console/index.html'), 'utf8');
  for (const { path, contents } of result.outputFiles) {
    page = page.replace(`"${basename(path)}"`, `"${write(basename(path), contents)}"`);
  }
  write('console.html', page);
  return result;
}
