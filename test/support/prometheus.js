// Debian's Prometheus, with the configuration in deploy/.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { eventually, ROOT } = require('./cli');
const { get } = require('./http');

/** It scrapes `target` each second. `query` resolves to no series until it is ready. */
async function startPrometheus(scratch, target, tokenFile) {
  const config = fs
    .readFileSync(`${ROOT}/deploy/prometheus.yml`, 'utf8')
    .replace('127.0.0.1:9479', target)
    .replace('30s', '1s');
  fs.writeFileSync(
    scratch('prometheus.yml'),
    tokenFile ? config.replace(/# (authorization: .*file: )\S+/, `$1${tokenFile}`) : config,
  );
  fs.cpSync(`${ROOT}/deploy/alerts.yml`, scratch('alerts.yml'));
  const flags = [
    `--config.file=${scratch('prometheus.yml')}`,
    `--storage.tsdb.path=${scratch('data')}`,
    '--web.listen-address=127.0.0.1:0',
  ];
  const child = spawn('prometheus', flags, {
    stdio: ['ignore', 'ignore', 'pipe'],
    timeout: 120_000,
  });
  const closed = once(child, 'close');
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  const [, address] = await eventually(
    () => /"Listening on" address=(\S+)\n/.exec(said),
    'Prometheus to listen',
  );
  return {
    async query(expression) {
      const { status, text } = await get(
        `http://${address}/api/v1/query?query=${encodeURIComponent(expression)}`,
      );
      if (status !== 200 && status !== 503) throw new Error(`${expression}: ${text}`);
      return status === 200 ? JSON.parse(text).data.result : [];
    },
    stop: () => (child.kill('SIGKILL'), closed),
  };
}

module.exports = { startPrometheus };
