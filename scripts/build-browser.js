// Bundles the HTML page's script and style, which every page then carries inside itself.
const fs = require('node:fs');
const { buildSync } = require('esbuild');

const FOLDER = 'export/html/browser';

function buildBrowserFiles() {
  const licence = fs.readFileSync('node_modules/d3-hierarchy/LICENSE', 'utf8').trim();
  buildSync({
    entryPoints: [`src/${FOLDER}/main.ts`, `src/${FOLDER}/page.css`],
    outdir: `dist/${FOLDER}`,
    entryNames: 'page',
    bundle: true,
    minify: true,
    target: 'es2022',
    banner: { js: `/* It includes d3-hierarchy. ${licence} */` },
    logLevel: 'warning',
  });
}

module.exports = { buildBrowserFiles };
