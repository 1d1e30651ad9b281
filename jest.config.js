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
const built = (name) => ({
  displayName: name,
  testMatch: [`<rootDir>/test/${name}/**/*.test.js`],
  transform: {},
});

module.exports = {
  projects: [unit, built('kernel'), built('guests'), built('packages'), built('frame-pointers')],
  globalSetup: './test/support/global-setup.js',
  testTimeout: 120_000,
};
