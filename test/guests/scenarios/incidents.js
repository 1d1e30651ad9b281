// What wakes the agent's recorder: the OOM killer, and a page allocation that fails.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { leaky, set, startTracer } = require('./tools');

exports.both = async () => {
  leaky();
  const { incidents } = await startTracer({ incidents: true });
  const signal = AbortSignal.timeout(120_000);
  // Both are waiting before either happens, so only the kernel's alarm can end the waits.
  const told = Promise.all(['oom', 'failure'].map((type) => incidents.next(type, signal)));
  leaky('exhaust');
  const victim = spawn('sleep', ['600']);
  await once(victim, 'spawn');
  set(`/proc/${victim.pid}/oom_score_adj`, 1000);
  set('/proc/sysrq-trigger', 'f');
  return { told: await told, pid: victim.pid };
};
