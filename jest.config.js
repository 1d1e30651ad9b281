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

// Most of these repeat a suite that CI runs on another kernel. Together they take as long again.
const MORE_GUESTS = [
  ...['arm64-4k', 'arm64-16k', 'stock-5.10-explain', 'stock-pastes', 'reference-pastes'],
  ...['stock-stress', 'stock-6.12', 'stock-6.12-growth', 'stock-6.12-pages'],
  ...['stock-6.1-allocators', 'stock-6.1-explain', 'stock-6.12-allocators', 'stock-6.12-statement'],
  ...['newest-explain', 'newest-pages', 'newest-pastes', 'newest-statement'],
].map((name) => `<rootDir>/test/guests/${name}.test.js`);

module.exports = {
  projects: [
    unit,
    { ...built('kernel'), testEnvironment: '<rootDir>/test/support/compaction-environment.js' },
    { ...built('guests'), testPathIgnorePatterns: MORE_GUESTS },
    { ...built('more-guests'), testMatch: MORE_GUESTS },
    built('packages'),
    built('frame-pointers'),
    built('kubernetes'),
  ],
  globalSetup: './test/support/global-setup.js',
  testSequencer: './test/support/sequencer.js',
  testTimeout: 120_000,
};
