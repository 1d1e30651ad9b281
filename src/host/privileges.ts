import { notPermitted } from '../support/errors';
import { textAt } from './system-files';

const CAPABILITY_BITS = { CAP_SYS_ADMIN: 21n, CAP_SYSLOG: 34n, CAP_PERFMON: 38n, CAP_BPF: 39n };

export function hasCapability(name: keyof typeof CAPABILITY_BITS): boolean {
  const effective = /^CapEff:\s*([0-9a-f]+)/m.exec(textAt('/proc/self/status'))?.[1] ?? '0';
  return ((BigInt(`0x${effective}`) >> CAPABILITY_BITS[name]) & 1n) === 1n;
}

export function requirePrivileges(): string {
  const missing = (['CAP_BPF', 'CAP_PERFMON'] as const).filter((name) => !hasCapability(name));
  if (missing.length > 0 && !hasCapability('CAP_SYS_ADMIN')) {
    throw notPermitted(
      `tracing needs ${missing.join(' and ')}`,
      'Run it as root (sudo), or grant CAP_BPF, CAP_PERFMON and, for function names, CAP_SYSLOG.',
    );
  }
  const uidMap = textAt('/proc/self/uid_map');
  if (uidMap !== '' && !/^\s*0\s+0\s+4294967295\s*$/.test(uidMap)) {
    throw notPermitted(
      'capabilities inside a user namespace do not allow tracing',
      'Run it as root on the host, or in a container that is not rootless.',
    );
  }
  return process.getuid?.() === 0 ? 'root' : 'CAP_BPF and CAP_PERFMON';
}

export function hiddenSymbolsFix(): string {
  return textAt('/proc/sys/kernel/kptr_restrict').trim() === '2'
    ? 'kernel.kptr_restrict is 2, which hides addresses even from root: set it to 1'
    : 'reading /proc/kallsyms needs root or CAP_SYSLOG';
}
