// Tells the programs where things are in this boot of the kernel.
import type { FrameRange } from '../../host/memory-map';
import { textAt } from '../../host/system-files';
import { TracePagesError } from '../../support/errors';
import { Kallsyms } from '../../symbols/kallsyms';
import type { Addon, BpfObject } from './addon';
import type { Control } from './control';

const VMEMMAP_ALIGNMENT = process.arch === 'x64' ? 2n ** 30n : 2n ** 19n;

/** For each field of `struct control`, the functions in each of its ranges. */
function codeRanges(hasFred: boolean): Record<string, string[][]> {
  return {
    dispatcher_text: [['bpf_trace_run*']],
    system_call_text: [['do_syscall_64']],
    offline_text: [['offline_pages']],
    interrupt_text: [
      // Not all of __irqentry_text, which also holds the entry of page faults.
      ['asm_common_interrupt', 'asm_spurious_interrupt', 'asm_sysvec_*'],
      ['__do_softirq'],
      ['handle_softirqs'],
      // With FRED, the first jumps to the second for a device's interrupt, and leaves no frame.
      ...(hasFred ? [['fred_extint'], ['common_interrupt']] : []),
      ['el1h_64_irq'],
      ['el0t_64_irq'],
    ],
    interrupt_exit_text: [['irqentry_exit'], ['irqentry_exit_to_user_mode']],
  };
}

export async function readKallsyms(addon: Addon): Promise<Kallsyms> {
  const listing = await addon.readFile('/proc/kallsyms').catch(() => Buffer.alloc(0));
  return Kallsyms.parse(listing, Object.values(codeRanges(true)).flat(2));
}

export function describeCode(
  control: Control,
  kallsyms: Kallsyms,
  cpuInfo = textAt('/proc/cpuinfo'),
): void {
  const hasFred = /^flags\s*:.* fred\b/m.test(cpuInfo);
  control.setRanges('kernel_text', [kallsyms.text]);
  for (const [field, ranges] of Object.entries(codeRanges(hasFred)))
    control.setRanges(
      field,
      ranges.map((names) => kallsyms.span(...names)),
    );
}

/** Until it is started, the allocation program only notes the last page that it saw. */
function anyPage(control: Control): bigint {
  for (let bytes = 2 ** 16; bytes <= 2 ** 26 && !control.word('any_page'); bytes *= 4)
    Buffer.allocUnsafeSlow(bytes).fill(1);
  return control.word('any_page');
}

/**
 * The address of frame 0's struct page, which may be in neither kallsyms nor BTF. Given one page
 * somewhere in the array, it is the aligned address that puts the first frame of RAM where
 * readable memory begins. Unlike /proc/self/pagemap, this needs no CAP_SYS_ADMIN.
 */
export function findVmemmap(
  object: BpfObject,
  control: Control,
  memory: readonly FrameRange[],
  structBytes: bigint,
): bigint {
  const page = anyPage(control);
  const isReadable = (address: bigint): boolean => object.run('is_readable', address) === 1;
  const alignDown = (address: bigint): bigint => address - (address % VMEMMAP_ALIGNMENT);
  const firstOffset = alignDown(BigInt(memory[0]?.start ?? 0) * structBytes);
  const span = BigInt(memory.reduce((most, range) => Math.max(most, range.end), 0)) * structBytes;

  for (let base = alignDown(page - span); page && base <= page; base += VMEMMAP_ALIGNMENT) {
    const first = base + firstOffset;
    if ((page - base) % structBytes === 0n && isReadable(first) && !isReadable(first - 8n))
      return base;
  }
  throw new TracePagesError('ERR_UNSUPPORTED_PLATFORM', "cannot find the kernel's array of pages", {
    fix: 'Tracing needs CONFIG_SPARSEMEM_VMEMMAP, and a kernel that is not locked down for confidentiality.',
  });
}
