const { once } = require('node:events');
const fs = require('node:fs');
const { isMainThread, parentPort, Worker } = require('node:worker_threads');
const { PageTracer } = require('../..');

async function traceForever() {
  const tracer = await PageTracer.start();
  Buffer.alloc(2 ** 26, 1);
  parentPort.postMessage(await tracer.snapshot());
  for (;;) await tracer.snapshot();
}

async function supervise() {
  const workers = [new Worker(__filename), new Worker(__filename)];
  const messages = await Promise.all(workers.map((worker) => once(worker, 'message')));
  await Promise.all(workers.map((worker) => worker.terminate()));
  const isBpf = (descriptor) =>
    fs.existsSync(`/proc/self/fd/${descriptor}`) &&
    /bpf/.test(fs.readlinkSync(`/proc/self/fd/${descriptor}`));
  console.log(
    JSON.stringify({
      sawAllocations: messages.map(([profile]) => profile.samples.length > 0),
      bpfDescriptors: fs.readdirSync('/proc/self/fd').filter(isBpf).length,
    }),
  );
}

(isMainThread ? supervise : traceForever)();
