// Builds board-agent/client into build/client/: ES modules, and a declaration for each source.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { projectRoot } from './project.js';

const [sources, outdir] = ['src/client', 'build/client'].map((path) => join(projectRoot, path));

/** File by file, which takes a fraction of the time that checking the types would. */
function writeDeclarations() {
  // import() would first scan all of the compiler for its exports.
  const typescript = createRequire(import.meta.url)('typescript');
  mkdirSync(outdir, { recursive: true });
  for (const fileName of readdirSync(sources)) {
    const source = readFileSync(join(sources, fileName), 'utf8');
    const { outputText, diagnostics } = typescript.transpileDeclaration(source, {
      fileName,
      reportDiagnostics: true,
    });
    if (diagnostics.length > 0)
      throw new Error(`src/client/${fileName}: ${diagnostics[0].messageText}`);
    // What the client takes from common/ is bundled, and has no declaration beside these.
    if (/['"]\.\.\//.test(outputText))
      throw new Error(`src/client/${fileName} exports a type from outside src/client`);
    const declaration = outputText.replace(/(from '\.\/[\w-]+)\.ts'/g, "$1.js'");
    writeFileSync(join(outdir, fileName.replace(/\.ts$/, '.d.ts')), declaration);
  }
}

/** Returns esbuild's result. */
export async function buildClient() {
  const result = await build({
    absWorkingDir: projectRoot,
    entryPoints: ['src/client/index.ts', 'src/client/node.ts'],
    outdir,
    bundle: true,
    // One copy of the error classes, so that instanceof holds across the two entries.
    splitting: true,
    chunkNames: 'shared',
    format: 'esm',
    platform: 'neutral',
    external: ['node:*'],
    target: 'es2022',
    metafile: true,
    logLevel: 'warning',
  });
  writeDeclarations();
  return result;
}
