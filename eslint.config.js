import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import { readdirSync } from 'node:fs';
import typescript from 'typescript-eslint';

const features = readdirSync(new URL('src/features', import.meta.url));
const outerLayers = ['settings', 'helper', 'simulator'];
const dbusNext = { regex: '^dbus-next$', message: 'Only bus/ uses dbus-next.' };

/** Imports go one way: features and api → daemons → bus → core. */
function mayNotImport(files, folders, ...others) {
  const inward = {
    regex: `(^|/)((${folders.join('|')})/|(agent|main|host)\\.ts$)`,
    message: 'This import goes against the direction in docs/architecture.md.',
  };
  return {
    files,
    rules: { 'no-restricted-imports': ['error', { patterns: [inward, ...others] }] },
  };
}

export default defineConfig(
  { ignores: ['build', 'dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['deploy/*.rules'],
    languageOptions: { ecmaVersion: 5, sourceType: 'script', globals: { polkit: 'readonly' } },
    rules: { 'no-unused-vars': ['error', { caughtErrors: 'none' }] },
  },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked, typescript.configs.stylisticTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      'max-lines': ['error', 300],
    },
  },
  mayNotImport(['src/core/**'], ['bus', 'daemons', 'features', 'api', ...outerLayers], dbusNext),
  mayNotImport(['src/bus/**'], ['daemons', 'features', 'api', ...outerLayers]),
  mayNotImport(['src/daemons/**'], ['features', 'api', ...outerLayers], dbusNext),
  mayNotImport(['src/api/**'], ['bus', 'daemons', 'features', ...outerLayers], dbusNext),
  features.map((feature) =>
    mayNotImport(
      [`src/features/${feature}/**`],
      ['api', ...outerLayers, ...features.filter((other) => other !== feature)],
      dbusNext,
    ),
  ),
  {
    files: ['src/*.ts', 'src/settings/**', 'src/helper/**'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            dbusNext,
            { regex: '/simulator/', allowTypeImports: true, message: 'Boards do not carry it.' },
          ],
        },
      ],
    },
  },
);
