// What was written against a released main keeps working. The fixtures were made by that release.
import fs from 'node:fs';
import { createHandler, encodePprof, readProfile, startPusher } from '../../src';
import { sum } from '../../src/profile/values';
import { ROOT, runCli } from '../support/cli';
import { fixturePath, fixtureText } from '../support/fixtures';
import { localServers } from '../support/http';
import { readWithPprofFormat } from '../support/pprof-readers';
import { renderText } from '../support/rendered';
import { surfaceOf } from '../support/surface';

const listen = localServers();
const released = JSON.parse(fixtureText('7ef5563/surface.json'));

describe('of 7ef5563', () => {
  let today;
  beforeAll(async () => void (today = await surfaceOf(ROOT)));

  test.each(Object.keys(released))('all %s are still there', (list) => {
    expect(released[list].length).toBeGreaterThan(2);
    expect(released[list].filter((name) => !today[list].includes(name))).toEqual([]);
  });
});

test("the agent's options of 7ef5563 are accepted", async () => {
  const tracer = { snapshot: () => readProfile(fixturePath('7ef5563/pages.json')) };
  const limits = { maxSeconds: 1, maxWaiting: 1, maxRequests: 1, sendTimeout: 1 };
  expect(createHandler(tracer, { token: 'x', ...limits })).toBeInstanceOf(Function);
  const url = await listen((request, response) => request.resume().on('end', () => response.end()));
  const options = {
    url,
    name: 'a{b=c}',
    headers: { A: 'b' },
    interval: 60_000,
    timeout: 60_000,
    onError() {},
  };
  expect(await startPusher(tracer, options).stop()).toBe(true);
});

describe.each(['pages', 'slab'])('the trace of %s that 7ef5563 saved', (name) => {
  const saved = JSON.parse(fixtureText(`7ef5563/${name}.json`));
  const asJson = async (profile) => JSON.parse(await renderText(profile, 'json'));
  // The JSON output puts the samples in order of size.
  const sorted = ({ samples, ...rest }) => ({ ...rest, samples: new Set(samples) });

  test.each(['json', 'pprof'])(
    'opens whole from %s, and again once written as pprof today',
    async (format) => {
      const profile = await readProfile(fixturePath(`7ef5563/${name}.${format}`));
      expect(sorted(await asJson(profile))).toEqual(sorted(saved));
      expect(sorted(await asJson(await readProfile(await encodePprof(profile))))).toEqual(
        sorted(saved),
      );
    },
  );

  test.each(released.formats)('is reported as %s', async (format) => {
    const { status, bytes } = await runCli([
      'report',
      fixturePath(`7ef5563/${name}.pprof`),
      '--format',
      format,
    ]);
    expect([status, bytes.length > 100]).toEqual([0, true]);
  });
});

test('the pins that 7ef5563 saved as pprof open with their totals', async () => {
  const path = fixturePath('7ef5563/pins.pprof');
  const { totals } = readWithPprofFormat(fs.readFileSync(path));
  expect(totals[1]).toBeGreaterThan(0);
  expect(Object.values(sum((await readProfile(path)).samples))).toEqual(totals);
});
