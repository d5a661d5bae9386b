import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import { readdirSync } from 'node:fs';
import typescript from 'typescript-eslint';

const features = readdirSync(new URL('src/features', import.meta.url));
const outerLayers = ['settings', 'helper', 'simulator', 'cli', 'client', 'console'];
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

function mayImportOnly(allowed, message) {
  return {
    'no-restricted-imports': ['error', { patterns: [{ regex: `^(?!${allowed})`, message }] }],
  };
}

const generatedCode = {
  'max-lines': 'off',
  '@typescript-eslint/consistent-indexed-object-style': 'off',
};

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
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.strictTypeChecked, typescript.configs.stylisticTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      'max-lines': ['error', 300],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'Literal[regex.pattern=/\\\\[pP]\\{/]',
          message: 'A Node without ICU cannot load this. See core/characters.ts.',
        },
      ],
    },
  },
  mayNotImport(
    ['src/core/**'],
    ['bus', 'daemons', 'features', 'api', 'fleet', ...outerLayers],
    dbusNext,
  ),
  mayNotImport(['src/bus/**'], ['daemons', 'features', 'api', 'fleet', ...outerLayers]),
  mayNotImport(['src/daemons/**'], ['features', 'api', 'fleet', ...outerLayers], dbusNext),
  mayNotImport(['src/api/**'], ['bus', 'daemons', 'features', 'fleet', ...outerLayers], dbusNext),
  mayNotImport(['src/fleet/**'], ['bus', 'daemons', 'features', ...outerLayers], dbusNext),
  {
    files: ['src/fleet/wire/**'],
    rules: mayImportOnly(
      '\\./|node:|mqtt(/|$)',
      'boardctl shares this part, and has to stay small.',
    ),
  },
  features.map((feature) =>
    mayNotImport(
      [`src/features/${feature}/**`],
      ['api', 'fleet', ...outerLayers, ...features.filter((other) => other !== feature)],
      dbusNext,
    ),
  ),
  {
    files: ['src/client/**'],
    rules: mayImportOnly('\\./|node:|eventsource-parser$', 'The client stands alone.'),
  },
  {
    files: ['src/client/**'],
    ignores: ['src/client/node*.ts'],
    rules: {
      ...mayImportOnly('\\./(?!node)|eventsource-parser$', 'This part also runs in browsers.'),
      'no-restricted-globals': ['error', 'Buffer', 'process'],
    },
  },
  { files: ['src/client/generated.ts'], rules: generatedCode },
  {
    files: ['src/console/**/*.{ts,tsx}'],
    rules: {
      ...mayImportOnly(
        '\\./|\\.\\./(lib|ui|network|pages)/|(\\.\\./)+client/index\\.ts$|preact(/hooks)?$|uqr$',
        'The console knows the agent only through the public client.',
      ),
      'no-restricted-globals': ['error', 'fetch', 'EventSource', 'XMLHttpRequest'],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'JSXAttribute[name.name=/^(dangerouslySetInnerHTML|style)$/]',
          message: 'Text stays text, and styles are in the style sheets.',
        },
      ],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  {
    files: ['test/console/**', 'test/support/browser.js'],
    languageOptions: { globals: globals.browser },
  },
  {
    files: ['src/cli/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex:
                '^(zod|fastify|pino|dbus-next)$|/(bus|daemons|features|api|settings|helper|simulator)/|\\.\\./\\.\\./fleet/(?!wire/)|/agent\\.ts$|/core/(?!(characters|damaged-files|errors|files|text|version)\\.ts$)',
              message: 'boardctl knows the agent only through the client, and has to stay small.',
            },
          ],
        },
      ],
    },
  },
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
