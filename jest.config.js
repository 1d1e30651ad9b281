// The tests run the compiled package in dist/, as its users do.
const project = (name) => ({
  displayName: name,
  testMatch: [`<rootDir>/test/${name}/**/*.test.js`],
  transform: {},
});

module.exports = {
  projects: ['unit', 'kernel', 'guests'].map(project),
  globalSetup: './test/support/global-setup.js',
  testTimeout: 120_000,
};
