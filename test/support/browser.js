const fs = require('node:fs');
const path = require('node:path');
const { chromium } = require('playwright-core');

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(path.delimiter)
    .map((folder) => path.join(folder, 'chromium'))
    .find(fs.existsSync);

const launchBrowser = () =>
  chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });

module.exports = { launchBrowser };
