import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import { readdirSync } from 'node:fs';
import typescript from 'typescript-eslint';
import local from './scripts/eslint-rules.js';

const features = readdirSync(new URL('src/agent/features', import.meta.url));
const otherPrograms = ['simulator', 'cli', 'client', 'console'];
const dbusNext = { regex: '^dbus-next$', message: 'Only bus/ uses dbus-next.' };
const needsIcu = {
  selector: 'Literal[regex.pattern=/\\\\[pP]\\{/]',
  message: 'A Node without ICU cannot load this. See common/characters.ts.',
};

/** What a mechanism would have to spell to treat one feature specially. */
const topics = [...features, 'unit', 'hotkey', 'journal', 'wifi'].join('|');
const namesAFeature = [
  `Literal[value=/^(\\u002Fv1\\u002F(${topics})\\b|(${topics})\\.[a-z]+([.-]|$))/]`,
  `Literal[regex.pattern=/\\b(${topics})\\)?\\\\\\./]`,
  'BinaryExpression:matches([left.name=/^operation(Id)?$/], [left.property.name="operationId"])[right.type="Literal"]',
].map((selector) => ({
  selector,
  message: 'A mechanism names no feature. Let the route or the feature declare the property.',
}));

function mayNotImport(folder, folders, ...others) {
  const outward = {
    regex: `(^|/)((${[...folders, ...otherPrograms].join('|')})/|(agent|features|host)\\.ts$)`,
    message: 'This import goes against the direction in docs/architecture.md.',
  };
  return {
    files: [`src/agent/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [outward, ...others] }] },
  };
}

function mayImportOnly(allowed, message) {
  return {
    'no-restricted-imports': ['error', { patterns: [{ regex: `^(?!${allowed})`, message }] }],
  };
}

/** In boardctl and the console, only the list imports a feature, and no feature imports another. */
function clientProgram(program, foreign) {
  const restrict = (files, regex, message) => ({
    files: [`src/${program}/${files}`],
    rules: { 'no-restricted-imports': ['error', { patterns: [foreign, { regex, message }] }] },
  });
  const names = readdirSync(new URL(`src/${program}/features`, import.meta.url));
  return [
    restrict('**', '/features/', 'Only features.ts imports a feature.'),
    restrict('features.ts', '/features/\\w+/(?!index\\.ts$)', 'A feature is its index.ts.'),
    names.map((name) =>
      restrict(
        `features/${name}/**`,
        `/features\\.ts$|(\\.\\.|/features)/(${names.filter((other) => other !== name).join('|')})/`,
        'A feature imports neither another one nor the list.',
      ),
    ),
  ];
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
    plugins: { local },
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      'local/no-import-circle': 'error',
      // A feature adds its error codes to the shared type in this way.
      '@typescript-eslint/no-empty-object-type': [
        'error',
        { allowInterfaces: 'with-single-extends' },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      'max-lines': ['error', 300],
      'no-restricted-syntax': ['error', needsIcu],
    },
  },
  mayNotImport(
    'core',
    ['bus', 'registry', 'features', 'api', 'fleet', 'settings', 'helper'],
    dbusNext,
  ),
  mayNotImport('bus', ['registry', 'features', 'api', 'fleet', 'settings', 'helper']),
  mayNotImport('api', ['bus', 'features', 'fleet', 'settings', 'helper'], dbusNext),
  mayNotImport('fleet', ['bus', 'features', 'settings', 'helper'], dbusNext),
  mayNotImport('registry', ['features', 'api', 'fleet', 'settings', 'helper'], dbusNext),
  {
    files: ['src/agent/{helper,settings}/**'],
    rules: mayImportOnly('(?!.*/features/).', 'It knows the features only through features.ts.'),
  },
  {
    files: ['src/agent/**'],
    ignores: ['src/agent/features/**'],
    rules: { 'no-restricted-syntax': ['error', needsIcu, ...namesAFeature] },
  },
  {
    files: ['src/agent/features/**'],
    // The root helper's timer, and the deadline of one request.
    ignores: ['**/trials/rollback-timer.ts', '**/logs/journal.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        needsIcu,
        {
          selector:
            'MemberExpression[property.name="add"] > MemberExpression:matches([object.name=/^(hub|board)$/], [object.property.name=/^(hub|board)$/])',
          message: 'Use scope.listen.',
        },
      ],
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval'].map((name) => ({ name, message: 'Use scope.after.' })),
      ],
    },
  },
  features.map((feature) =>
    mayNotImport(
      `features/${feature}`,
      ['api', 'fleet', 'settings', 'helper', ...features.filter((other) => other !== feature)],
      dbusNext,
    ),
  ),
  {
    files: ['src/common/**'],
    rules: mayImportOnly(
      '(?!zod$|fastify$|pino$|dbus-next$|.*/(agent|cli|console|simulator)/).',
      'Every program shares this part, so it depends on none of them.',
    ),
  },
  {
    files: ['src/client/**'],
    rules: mayImportOnly(
      '\\./|node:|eventsource-parser$|\\.\\./common/backoff\\.ts$',
      'The client stands alone.',
    ),
  },
  {
    files: ['src/client/**'],
    ignores: ['src/client/node*.ts'],
    rules: {
      ...mayImportOnly(
        '\\./(?!node)|eventsource-parser$|\\.\\./common/backoff\\.ts$',
        'This part also runs in browsers.',
      ),
      'no-restricted-globals': ['error', 'Buffer', 'process'],
    },
  },
  { files: ['src/client/generated.ts'], rules: generatedCode },
  {
    files: ['src/console/**/*.{ts,tsx}'],
    rules: {
      'no-restricted-globals': ['error', 'fetch', 'EventSource', 'XMLHttpRequest'],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'JSXAttribute[name.name=/^(dangerouslySetInnerHTML|style)$/]',
          message: 'Text stays text, and styles are in the style sheets.',
        },
      ],
    },
  },
  {
    files: ['test/console/**', 'test/support/browser.js'],
    languageOptions: { globals: globals.browser },
  },
  clientProgram('console', {
    regex:
      '^(?!\\.|preact(/hooks)?$|uqr$)|/(agent|cli|simulator)/|/client/(?!index\\.ts$)|/common/(?!features/|(format|backoff)\\.ts$)',
    message: 'The console knows the agent only through the public client, and runs in browsers.',
  }),
  clientProgram('cli', {
    regex: '^(zod|fastify|pino|dbus-next)$|/(agent|console|simulator)/',
    message: 'boardctl knows the agent only through the client, and has to stay small.',
  }),
  {
    files: ['src/agent/*.ts', 'src/agent/settings/**', 'src/agent/helper/**'],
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
