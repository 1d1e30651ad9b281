// scripts/check-install compiles this against the installed package, to check its types.
import assert from 'node:assert';
import { encodePprof, explain, PageTracer, type Finding, type Profile } from 'trace-pages';

await using tracer = await PageTracer.start({ labels: ['comm', 'cgroup'] });
const profile: Profile = await tracer.snapshot();
assert((await encodePprof(profile)).length > 0);
const findings: readonly Finding[] = (await explain()).findings;
assert(Array.isArray(findings));
// @ts-expect-error: there is no such label.
await assert.rejects(PageTracer.start({ labels: ['colour'] }));
