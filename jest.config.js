// The unit tests run the source. The others run the compiled package in dist/, as its users do.
const unit = {
  displayName: 'unit',
  testMatch: ['<rootDir>/test/unit/**/*.test.ts'],
  transform: {
    '\\.ts$': ['ts-jest', { tsconfig: { isolatedModules: true, esModuleInterop: true } }],
  },
  // The helpers in test/support are shared with the other projects.
  moduleNameMapper: { '^\\.\\./\\.\\./dist/(.*)': '<rootDir>/src/$1' },
};
const kernel = {
  displayName: 'kernel',
  testMatch: ['<rootDir>/test/kernel/**/*.test.js'],
  transform: {},
};

// test/guests/run.js runs the suites that need a guest or the packages.
module.exports = {
  projects: [unit, kernel],
  globalSetup: './test/support/global-setup.js',
  testSequencer: './test/support/sequencer.js',
  testTimeout: 120_000,
};
