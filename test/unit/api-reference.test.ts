import { execFileSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { createHandler, encodePprof, explain, readProfile } from '../../src';
import { checkPusherOptions } from '../../src/agent/pusher';
import { settingsFrom } from '../../src/tracer/options';
import { ROOT } from '../support/cli';
import { profileOf, sampleOf } from '../support/profiles';

const page = fs.readFileSync(`${ROOT}/docs/reference/api.md`, 'utf8');

test('the committed page is what `npm run docs:api` writes', () => {
  const script = `${ROOT}/scripts/api-reference/page.js`;
  expect(page).toBe(execFileSync(process.execPath, [script], { encoding: 'utf8' }));
});

/** A default that starts with code is a constant. The others depend on the host. */
function statedConstants(section: string): Record<string, unknown> {
  const constants = section.split('\n- ').flatMap((item) => {
    const [, name, value] = /^\*\*`(\w+)`.*\*\*Default:\*\*\s+`(.*?)`/s.exec(item) ?? [];
    return name ? [[name, JSON.parse(value.replaceAll("'", '"'))]] : [];
  });
  return Object.fromEntries(constants);
}

/** Whichever of true and false does the same as leaving the switch out. */
async function defaultOf(run: (value?: boolean) => Promise<unknown>): Promise<boolean | undefined> {
  const [absent, on, off] = await Promise.all([undefined, true, false].map(run));
  if (isDeepStrictEqual(on, off)) return undefined;
  return isDeepStrictEqual(absent, on);
}

/** The figure in the first refusal, when a hundred clients ask a tracer that never answers. */
async function limitAt(url: string, options = {}): Promise<number> {
  const handle = createHandler({ snapshot: () => new Promise(() => undefined) }, options);
  const refusal = await new Promise<string>((end) => {
    for (let count = 0; count < 100; count++) {
      const request = { method: 'GET', url, headers: {}, socket: new EventEmitter() };
      const response = Object.assign(new EventEmitter(), { writeHead() {}, destroy() {}, end });
      handle(request as never, response as never);
    }
  });
  return Number(/\d+(?= requests|\n)/.exec(refusal)?.[0]);
}

const MEMINFO = Buffer.from('MemTotal: 4000 kB\nMemFree: 1000 kB\nSlab: 100 kB\n');
const PAGE_OWNER = Buffer.from('Page allocated via order 0, mask 0xcc0\n take+0x1/0x2\n\n');

const REAL_DEFAULTS = {
  async EncodeOptions() {
    const profile = profileOf([sampleOf('take', {}, 4096)], { durationMs: 1000 });
    return { snapshot: await defaultOf((snapshot) => encodePprof(profile, { snapshot })) };
  },
  ExplainOptions: async () => ({
    pageSize: (await explain({ files: MEMINFO })).pageSize,
    // It is refused together with files, if it is on.
    countersOnly: await defaultOf((countersOnly) =>
      explain({ files: MEMINFO, countersOnly }).catch(String),
    ),
    hidePaths: await defaultOf(
      async (hidePaths) => (await explain({ files: MEMINFO, hidePaths })).notes,
    ),
  }),
  async HandlerOptions() {
    const timers = jest.spyOn(global, 'setTimeout');
    const maxRequests = await limitAt('/debug/pprof/heap');
    const sendTimeout = timers.mock.lastCall?.[1];
    timers.mockRestore();
    return {
      maxRequests,
      sendTimeout,
      maxWaiting: await limitAt('/debug/pprof/heap?seconds=1', { maxRequests: 100 }),
      maxSeconds: await limitAt('/debug/pprof/heap?seconds=0', { maxRequests: 100 }),
    };
  },
  PusherOptions() {
    const { intervalMs, target } = checkPusherOptions({ url: 'http://127.0.0.1' });
    return { interval: intervalMs, timeout: target.timeoutMs };
  },
  ReadOptions: async () => ({ pageSize: (await readProfile(PAGE_OWNER)).pageSize }),
  SnapshotOptions: () => ({}),
  TracerOptions() {
    const settings = settingsFrom({});
    const { sampleRate, unwind, hooks, maxStacks, maxSites } = settings;
    const { idle } = settingsFrom({ idle: true });
    return {
      ...{ sampleRate, unwind, hooks, maxStacks, maxSites },
      allocator: settings.allocators.join(),
      labels: [...settings.labels],
      idle: settings.idle !== undefined,
      idleAggregate: idle?.aggregateMs,
      idleRegions: [idle?.leastRegions, idle?.mostRegions],
      debugInfo: settings.debugInfo !== undefined,
    };
  },
};

const sections = [...page.matchAll(/^### (\w+Options)\n(.*?)(?=^#)/gms)];

test.each(sections.map(([, name, section]) => [name, section]))(
  'the stated defaults of %s are the real ones',
  async (name, section) => {
    expect(statedConstants(section)).toStrictEqual(await REAL_DEFAULTS[name]());
  },
);
