// What happens to a text on its way into a bug report.
const { gzipSync } = require('node:zlib');
const { fc } = require('./arbitraries');

const eachLine = (change) => (text) =>
  text.replace(/^.*\n/gm, (line) => `${change(line.slice(0, -1))}\n`);

const HARMLESS = {
  gzip: gzipSync,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'a BOM': (text) => `\ufeff${text}`,
  'UTF-16': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'big-endian UTF-16 without a BOM': (text) => Buffer.from(text, 'utf16le').swap16(),
  'a legacy code page': (text) => Buffer.from(text.replace(/^ /gm, '\u00a0'), 'latin1'),
  indentation: eachLine((line) => `\t  ${line}`),
  'no indentation': eachLine((line) => line.trim()),
  quoting: eachLine((line) => `> > ${line}`),
  colours: eachLine((line) => `\x1b[01;31m${line}\x1b[0m`),
  'double spacing': eachLine((line) => `${line}\n`),
  'no blank lines': (text) => text.replaceAll('\n\n', '\n'),
  'prompts around it': (text) => `root@host:~# cat /proc/x | head -n 99\n${text}root@host:~# \n`,
  'wrapping by mail': eachLine((line) =>
    line.replace(/(.{30,72}) (?=.)/g, (part, start) => (line.length > 72 ? `${start}\n` : part)),
  ),
  'wrapping by a terminal': eachLine((line) => line.replace(/.{80}(?=.)/g, '$&\n')),
};

const SYSLOG = 'Jan  2 03:04:05 box kernel: ';
const PREFIXES = {
  dmesg: '[  100.000001] ',
  'dmesg with caller ids': '[100000.000001][ T1234] ',
  'dmesg -T': '[Fri Jan  2 03:04:05 2026] ',
  'dmesg -T in French': '[ven. janv.  2 03:04:05 2026] ',
  'dmesg -T with caller ids': '[Fri Jan  2 03:04:05 2026] [    C0] ',
  'dmesg -r': '<4>[  100.000001] ',
  'dmesg -x -e': 'kern  :warn  : [  +0.000012] ',
  'dmesg --time-format iso': '2026-01-02T03:04:05,123456+00:00 ',
  '/dev/kmsg': '4,1234,100000001,-;',
  journalctl: 'Jan 02 03:04:05 box kernel: ',
  'journalctl of a service': 'Jan 02 03:04:05 box.example.org dump.sh[99]: ',
  'journalctl -o short-iso': '2026-01-02T03:04:05+0000 box kernel: ',
  'journalctl -o short-full': 'Fri 2026-01-02 03:04:05 UTC box kernel: ',
  'journalctl -o short-monotonic': '[  100.000001] box kernel: ',
  'journalctl -o short-unix': '1767323045.123456 box kernel: ',
  'syslog and dmesg': `${SYSLOG}[  100.000001] `,
  'syslog through logger': 'Jan  2 03:04:05 box root: ',
  'RFC 5424': '<4>1 2026-01-02T03:04:05.123Z box kernel - - - ',
  logread: 'Fri Jan  2 03:04:05 2026 kern.warn kernel: [  100.000001] ',
  "BusyBox's syslog": 'Jan  2 03:04:05 box kern.warn kernel: ',
  CRI: '2026-01-02T03:04:05.123456789Z stdout F ',
  'CRI around journalctl': `2026-01-02T03:04:05.123456789+01:00 stdout F ${SYSLOG}`,
  ts: 'Jan 02 03:04:05 ',
  'grep of a log, quoted': `> /var/log/kern.log.1:${SYSLOG}`,
};

const OTHERS = [
  'Jan  2 03:04:05 box sshd[7]: Accepted publickey for root',
  'Jan  2 03:04:05 box cron[8]: done',
  'Jan  2 03:04:05 other kernel: active:1 free:1',
];

const LOGGED = {
  ...Object.fromEntries(
    Object.entries(PREFIXES).map(([name, prefix]) => [name, eachLine((line) => prefix + line)]),
  ),
  'a prefix of another kind on each line': (text) => {
    const kinds = ['dmesg', 'journalctl', 'dmesg -T', 'logread', 'CRI'];
    let count = 0;
    return eachLine((line) => PREFIXES[kinds[count++ % kinds.length]] + line)(text);
  },
  "other programs' lines in between": eachLine((line) => `${SYSLOG}${line}\n${OTHERS.join('\n')}`),
  "other tasks' lines in between": eachLine(
    (line) => `[1.000001][   T7] ${line}\n[1.000002][   T8] eth0: link is up`,
  ),
  'CRI with split lines': eachLine((line) =>
    [`P ${line.slice(0, 9)}`, `F ${line.slice(9)}`]
      .map((half) => `2026-01-02T03:04:05Z stdout ${half}`)
      .join('\n'),
  ),
  'syslog wrapped by a terminal': (text) =>
    HARMLESS['wrapping by a terminal'](eachLine((line) => SYSLOG + line)(text)),
  'the middle of a long log': (text) => {
    const noise = `${SYSLOG}eth0: link is up\n${OTHERS[0]}\n`.repeat(12_000);
    return noise + eachLine((line) => SYSLOG + line)(text) + noise;
  },
};

/** Arbitrary small edits of a text. */
function mangled(text) {
  const edit = fc.tuple(
    fc.nat(text.length),
    fc.nat(30),
    fc.oneof(
      fc.string({ unit: 'binary', maxLength: 4 }),
      fc.constantFrom('\n', '9'.repeat(20), '9'.repeat(7), '-', '...\n', ' '),
    ),
  );
  return fc
    .array(edit, { minLength: 1, maxLength: 6 })
    .map((edits) =>
      edits.reduce(
        (soFar, [at, removed, added]) => soFar.slice(0, at) + added + soFar.slice(at + removed),
        text,
      ),
    );
}

async function* inChunks(whole, size) {
  for (let at = 0; at < whole.length; at += size) yield whole.subarray(at, at + size);
}

async function* endless(start, repeated) {
  yield Buffer.from(start);
  for (;;) yield repeated;
}

module.exports = { eachLine, endless, HARMLESS, inChunks, LOGGED, mangled, PREFIXES };
