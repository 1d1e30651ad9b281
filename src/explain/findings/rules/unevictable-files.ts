import { largestInside } from '../paths';
import { largeParts, type Rule } from '../rule';

export const unevictableFiles: Rule = {
  id: 'unevictable-files',
  severity: 'if-short',
  find: largeParts(
    { category: 'page-cache', type: 'unevictable', leastShare: 0.05 },
    (part, context) => ({
      lead: `Cache that the kernel cannot drop takes ${context.amount(part.bytes)}`,
      evidence: [
        "free and top show it as cache, but it has no disk to go to. It is files in a ramfs, a virtual machine's private memory (guest_memfd), or secretmem.",
        largestInside(part),
      ],
      next: 'grep -w ramfs /proc/mounts',
    }),
  ),
};
