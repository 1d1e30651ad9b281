// Puts the scenarios and the library in one file. Under emulation, Node takes seconds to find and
// load hundreds of modules one by one.
// usage: node test/guests/bundle-scenarios.js OUTPUT CHECKOUT_IN_GUEST
const fs = require('node:fs');
const path = require('node:path');
const { build } = require('esbuild');

const ROOT = path.join(__dirname, '..', '..');
const [outfile, checkout] = process.argv.slice(2);

/** Each module still finds the addon and the test programs from its own place. */
function withOwnPaths({ path: file }) {
  const inGuest = path.join(checkout, path.relative(ROOT, file));
  const paths = { __filename: inGuest, __dirname: path.dirname(inGuest) };
  const source = fs.readFileSync(file, 'utf8');
  return {
    contents: source.replace(/\b__(file|dir)name\b/g, (name) => JSON.stringify(paths[name])),
  };
}

build({
  entryPoints: [`${__dirname}/run-scenarios.js`],
  outfile,
  bundle: true,
  platform: 'node',
  mainFields: ['main'],
  logLevel: 'error',
  plugins: [
    { name: 'own paths', setup: ({ onLoad }) => onLoad({ filter: /\.c?js$/ }, withOwnPaths) },
  ],
});
