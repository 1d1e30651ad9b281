// What tracing needs. Each function describes what it found, or throws an error that names the fix.
import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { textAt } from '../../host/system-files';
import { reasonOf, TracePagesError } from '../../support/errors';
import type { Addon, KernelTypes } from './addon';
import { KERNEL_FUNCTIONS, KERNEL_TYPEDEFS } from './programs';

const BTF_PATH = '/sys/kernel/btf/vmlinux';
const CAPABILITY_BITS = { CAP_SYS_ADMIN: 21n, CAP_SYSLOG: 34n, CAP_PERFMON: 38n, CAP_BPF: 39n };
// Came with the 6.1 change that keeps a tracepoint's program from interrupting itself.
const RECURSION_GUARD = 'bpf_prog_inc_misses_counter';

export function requireLinux(): string {
  if (process.platform === 'linux') return `Linux on ${process.arch}`;
  throw new TracePagesError(
    'ERR_UNSUPPORTED_PLATFORM',
    `tracing needs Linux, and this is ${process.platform}`,
    { fix: 'Trace on a Linux host; `trace-pages report` reads its profiles here.' },
  );
}

export function hasCapability(name: keyof typeof CAPABILITY_BITS): boolean {
  const effective = /^CapEff:\s*([0-9a-f]+)/m.exec(textAt('/proc/self/status'))?.[1] ?? '0';
  return ((BigInt(`0x${effective}`) >> CAPABILITY_BITS[name]) & 1n) === 1n;
}

export function requirePrivileges(): string {
  const missing = (['CAP_BPF', 'CAP_PERFMON'] as const).filter((name) => !hasCapability(name));
  if (missing.length > 0 && !hasCapability('CAP_SYS_ADMIN')) {
    throw new TracePagesError('ERR_PERMISSION', `tracing needs ${missing.join(' and ')}`, {
      fix: 'Run it as root (sudo), or grant CAP_BPF, CAP_PERFMON and, for function names, CAP_SYSLOG.',
    });
  }
  const uidMap = textAt('/proc/self/uid_map');
  if (uidMap !== '' && !/^\s*0\s+0\s+4294967295\s*$/.test(uidMap)) {
    throw new TracePagesError(
      'ERR_PERMISSION',
      'capabilities inside a user namespace do not allow tracing',
      { fix: 'Run it as root on the host, or in a container that is not rootless.' },
    );
  }
  return process.getuid?.() === 0 ? 'root' : 'CAP_BPF and CAP_PERFMON';
}

export function requireLibbpf(addon: Addon): string {
  try {
    return addon.libbpfVersion();
  } catch (cause) {
    throw new TracePagesError('ERR_NO_LIBBPF', `libbpf.so.1 did not load (${reasonOf(cause)})`, {
      cause,
      fix: 'Install it: apt install libbpf1, or dnf install libbpf.',
    });
  }
}

function isAtLeast61(kernel: string): boolean {
  const [major = 0, minor = 0] = kernel.split('.').map((part) => parseInt(part, 10));
  return major > 6 || (major === 6 && minor >= 1);
}

/** An older kernel will do if its vendor has backported what 6.1 brought. */
export function requireRecentKernel(types: KernelTypes | undefined, kernel = release()): string {
  if (isAtLeast61(kernel) || types?.functions[RECURSION_GUARD]) return kernel;
  throw new TracePagesError(
    'ERR_KERNEL_TOO_OLD',
    `Linux ${kernel} is not supported (requires ≥ 6.1)`,
    {
      fix: 'Boot a newer kernel, or boot with page_owner=on and read its dump with `trace-pages report`.',
    },
  );
}

export async function requireBtf(addon: Addon): Promise<KernelTypes> {
  const fix =
    "Tracing needs a kernel built with CONFIG_DEBUG_INFO_BTF=y, as distributions' are; in a " +
    "container, mount the host's /sys/kernel/btf.";
  const failure = (reason: string, cause?: unknown): TracePagesError =>
    new TracePagesError('ERR_NO_BTF', `${BTF_PATH} ${reason}`, { cause, fix });
  if (!existsSync(BTF_PATH)) throw failure('does not exist');
  return addon
    .describeKernel([...KERNEL_FUNCTIONS, RECURSION_GUARD], KERNEL_TYPEDEFS)
    .catch((cause) => {
      throw failure(`cannot be read (${reasonOf(cause)})`, cause);
    });
}

export function hiddenSymbolsFix(): string {
  return textAt('/proc/sys/kernel/kptr_restrict').trim() === '2'
    ? 'kernel.kptr_restrict is 2, which hides addresses even from root: set it to 1'
    : 'reading /proc/kallsyms needs root or CAP_SYSLOG';
}
