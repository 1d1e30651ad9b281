// What the kernel charges for calling the two programs at all: attached, but not started.
const { PageTracer } = require('..');

PageTracer.start({ tracepoints: process.argv[2] }).then((tracer) => {
  tracer.loaded.bpf.control.set('vmemmap', 0);
  console.log('Tracing nothing.');
  setInterval(() => {}, 60_000);
});
