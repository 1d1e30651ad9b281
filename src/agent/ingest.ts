// One request to Pyroscope's /ingest.
import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { compress, encodeUncompressed } from '../formats/pprof/encode';
import { printable } from '../formats/printable';
import { capSamples } from '../profile/cap';
import { invalidOption, reasonOf, TracePagesError } from '../profile/errors';
import { remembered } from '../profile/identity';
import type { Labels, Profile } from '../profile/model';
import { paced } from '../profile/pacing';
import { SampleSet } from '../profile/sample-set';
import { formatDuration } from '../profile/units';

/** Pyroscope's default limits. */
const LIMITS = { samples: 16_000, bytes: 4 * 2 ** 20 };
// By default it also refuses a profile that is dated more than an hour ago.
const LONGEST_SPAN_MS = 10 * 60_000;
const NAME = /^[\w./-]+(\{([\w.]+=[^,{}]+(,[\w.]+=[^,{}]+)*)?\})?$/;
const QUOTED_CHARACTERS = 200;

export interface Target {
  readonly url: URL;
  readonly name?: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly timeoutMs: number;
}

export class PushError extends TracePagesError {
  constructor(
    { url }: Target,
    reason: string,
    readonly retryAfterMs = 0,
  ) {
    // Not the whole URL, which may hold a password.
    super('ERR_IO', `cannot push to ${url.origin}${url.pathname}: ${printable(reason)}`);
  }
}

export function ingestUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
    throw invalidOption('the URL to push to must start with http:// or https://');
  url.pathname = `${url.pathname.replace(/(\/ingest)?\/*$/, '')}/ingest`;
  return url;
}

export function checkName(name: string): string {
  if (NAME.test(name)) return name;
  throw invalidOption(
    `the name to push under must look like app or app{key=value,key=value}, not ${JSON.stringify(name)}`,
  );
}

// Pyroscope makes a series of each distinct set of labels, and task names are without number.
const seriesLabels = remembered(({ kind, cgroup }: Labels): Labels => ({ kind, cgroup }));

async function bodyOf(profile: Profile): Promise<Buffer> {
  const set = new SampleSet();
  await paced(profile.samples, (sample) =>
    set.add(sample.stack, seriesLabels(sample.labels), sample),
  );
  const samples = set.samples();
  for (let most = Math.min(LIMITS.samples, samples.length); ; most = Math.floor(most * 0.6)) {
    const bytes = await encodeUncompressed(capSamples({ ...profile, samples }, most));
    if (bytes.length <= LIMITS.bytes || most <= 1) return compress(bytes);
  }
}

function post(target: Target, url: URL, body: Buffer): Promise<void> {
  // Loaded late, as TLS takes a while and a plain trace has no use for it.
  const { request } = createRequire(__filename)(
    `node:${url.protocol.slice(0, -1)}`,
  ) as typeof import('node:http');
  const signal = AbortSignal.timeout(target.timeoutMs);
  const headers = {
    'Content-Type': 'application/octet-stream',
    'User-Agent': 'trace-pages',
    ...target.headers,
  };
  return new Promise((resolve, reject) => {
    // A new connection each time: on a kept one, a reset would leave it unknown whether this arrived.
    const sent = request(url, { method: 'POST', headers, signal, agent: false }, (response) => {
      const status = response.statusCode ?? 0;
      let text = '';
      response.setEncoding('utf8').on('error', () => undefined);
      response.on(
        'data',
        (piece: string) => (text += piece).length > QUOTED_CHARACTERS && response.destroy(),
      );
      if (status >= 200 && status < 300) return resolve();
      response.on('close', () => {
        const retryAfterMs = 1000 * Number(response.headers['retry-after']) || 0;
        reject(
          new PushError(
            target,
            `it answered ${status} ${text.slice(0, QUOTED_CHARACTERS).trim()}`.trim(),
            retryAfterMs,
          ),
        );
      });
    });
    sent.on('error', (error: NodeJS.ErrnoException) => {
      const reason = signal.aborted
        ? `no answer in ${formatDuration(target.timeoutMs)}`
        : reasonOf(error) || String(error.code);
      reject(new PushError(target, reason));
    });
    sent.end(body);
  });
}

/** `change` has what was allocated since the last push, and what is in use now. */
export async function ingest(target: Target, change: Profile): Promise<void> {
  const { startTime = Date.now(), durationMs = 0, allocator, host = hostname() } = change;
  const [until, span] = [startTime + durationMs, Math.min(durationMs, LONGEST_SPAN_MS)];
  const url = new URL(target.url);
  const query = {
    name: target.name ?? `trace-pages{host=${host.replace(/[,{}]/g, '_')},allocator=${allocator}}`,
    from: Math.floor((until - span) / 1000),
    until: Math.ceil(until / 1000),
    format: 'pprof',
    spyName: 'trace-pages',
  };
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, String(value));
  await post(target, url, await bodyOf({ ...change, startTime: until - span, durationMs: span }));
}
