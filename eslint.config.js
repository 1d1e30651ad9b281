const js = require('@eslint/js');
const globals = require('globals');
const typescript = require('typescript-eslint');

// Data flows from the kernel to the output, and imports point the same way.
const MAY_IMPORT = {
  support: [],
  profile: ['support'],
  record: ['support'],
  input: ['support'],
  symbols: ['support', 'profile'],
  'kernel-files': ['support', 'profile', 'input'],
  'kernel-memory': ['support', 'kernel-files'],
  import: ['support', 'profile', 'record', 'input', 'kernel-files'],
  host: ['support', 'kernel-files'],
  analysis: ['support', 'profile', 'input', 'import'],
  growth: ['support', 'profile', 'record', 'import'],
  tracer: ['support', 'profile', 'kernel-files', 'host', 'symbols', 'analysis'],
  explain: [
    'support',
    'profile',
    'record',
    'input',
    'kernel-files',
    'kernel-memory',
    'import',
    'host',
    'growth',
    'tracer',
  ],
  export: ['support', 'profile', 'analysis', 'growth', 'explain'],
  agent: ['support', 'profile', 'record', 'host', 'growth', 'explain', 'export'],
};
const FOLDERS = [...Object.keys(MAY_IMPORT), 'cli'];

const layering = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const others = FOLDERS.filter((other) => other !== folder && !allowed.includes(other));
  const patterns = [{ regex: `^(\\.\\./)+(${others.join('|')})/|^yargs` }];
  const printsOrExits = ['exit', 'exitCode', 'stdout', 'stderr', 'on'];
  return {
    files: [`src/${folder}/**`],
    rules: {
      'no-console': 'error',
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-properties': [
        'error',
        ...printsOrExits.map((property) => ({ object: 'process', property })),
      ],
    },
  };
});

// From the readings on, `explain` is pure: it reads no file, and asks nothing of the host.
const IMPURE = [
  'collect',
  'kernel-memory',
  'host',
  'tracer',
  'import',
  'record',
  'export',
  'agent',
  'cli',
];
const pureExplain = {
  files: ['src/explain/{account,findings,readings,output}/**', 'src/explain/explanation.ts'],
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [{ regex: `^(\\.\\.?/)+(${IMPURE.join('|')})/|^node:|^yargs` }] },
    ],
  },
};

// A kind of pile also describes the kernel's structs, and sees the host only through what it is given.
const pileKinds = {
  files: ['src/explain/piles/**'],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\.?/)+(findings|${IMPURE.filter((name) => name !== 'kernel-memory').join('|')})/|^node:|^yargs`,
          },
        ],
      },
    ],
  },
};

module.exports = typescript.config(
  { ignores: ['build/', 'dist/', 'release/', '**/generated/'] },
  js.configs.recommended,
  {
    files: ['**/*.js', 'bin/*'],
    languageOptions: { sourceType: 'commonjs', globals: globals.node },
  },
  { files: ['examples/**'], languageOptions: { globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  { files: ['test/**/*.{ts,mts}'], extends: typescript.configs.recommended },
  {
    files: ['src/**/*.ts'],
    extends: typescript.configs.recommendedTypeChecked,
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  layering,
  pureExplain,
  pileKinds,
);
