import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** From the bottom up. A folder of src imports only from those before it. */
const LAYERS = [
  'core',
  'requests',
  'outbound',
  'storage',
  'id-tokens',
  'provider-kit',
  'jobs',
  'changes',
  'sessions',
  'import',
  'export',
  'grants',
  'accounts',
  'logins',
  'service',
  'redirect',
  'http',
  'deletion-page',
  'providers',
  'config',
  'testing',
  'server',
  'demo',
  'cli',
];

const forbidding = (files, regex, message) => ({
  files,
  rules: {
    'no-restricted-syntax': [
      'error',
      {
        selector: `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=/${regex.replaceAll('/', '\\u002F')}/]`,
        message,
      },
    ],
  },
});

const oneWayImports = LAYERS.flatMap((layer, place) => {
  const above = [...LAYERS.slice(place + 1), 'index.js', 'main.js', 'module-providers.js'];
  if (layer !== 'server') above.push('apple-auth.module.js');
  const out = (depth) => `^${'[.][.]/'.repeat(depth)}(${above.join('|')})(/|$)`;
  const message = `${layer} may import only from the folders below it: see LAYERS.`;
  // A provider's folder, or the simulator's, uses neither its parent nor a sibling.
  const inward = ['providers', 'testing'].includes(layer) ? '|^[.][.]/[^.]' : '';
  return [
    forbidding([`src/${layer}/*.ts`], out(1), message),
    forbidding([`src/${layer}/*/*.ts`], out(2) + inward, message),
    forbidding([`src/${layer}/*/*/*.ts`], out(3), message),
  ];
});

export default defineConfig(
  { ignores: ['**/dist', 'coverage', '.stryker', '**/node_modules'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  ...oneWayImports,
  forbidding(
    ['clients/typescript/src/*.ts'],
    '^(?![.]/)',
    'The client imports only its own files.',
  ),
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['src/demo/public/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts', 'clients/typescript/src/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      // NestJS declares its option bags as classes.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
);
