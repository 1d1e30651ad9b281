// Puts right what would otherwise fail before any command could run. It must be imported first.
try {
  process.cwd();
} catch {
  // The working folder has been removed. Relative paths then lead nowhere, and others still work.
  process.cwd = () => '/proc/self/cwd';
}

// The packages' launcher keeps this from their own Node, and a program that is traced may need it.
const { TRACE_PAGES_CALLERS_NODE_OPTIONS: callers } = process.env;
if (callers !== undefined) {
  process.env.NODE_OPTIONS = callers;
  delete process.env.TRACE_PAGES_CALLERS_NODE_OPTIONS;
}

export {};
