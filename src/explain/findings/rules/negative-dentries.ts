import { formatBytes, formatCount } from '../../../support/units';
import { bytesIn } from '../../account/parts';
import { folderOfLookups, lookupsOf, mainLookupsIn, roughCount } from '../paths';
import { ifTraceable } from '../next-step';
import type { Rule } from '../rule';

export const negativeDentries: Rule = {
  id: 'negative-dentries',
  severity: 'info',
  find(context) {
    const parts = context.partsOf('slab').flatMap((part) => [part, ...(part.parts ?? [])]);
    const withNames = parts.filter(({ type }) => type === 'negative-dentries');
    const part = withNames.find(({ count }) => count !== undefined);
    const bytes = bytesIn(withNames);
    if (!part || bytes < context.threshold()) return [];
    const nameBytes = bytes - part.bytes;
    const main = mainLookupsIn(part);
    return [
      {
        category: 'slab',
        part,
        bytes,
        lead: `The dentry cache holds ${context.amount(bytes)} in ${formatCount(part.count ?? 0)} negative dentries`,
        holder: main && { path: folderOfLookups(main) },
        evidence: [
          main &&
            `About ${roughCount(main.count ?? 0)} are lookups of missing files ${lookupsOf(main)}.`,
          'Each records a lookup of a file that does not exist. The kernel frees them when memory runs short.',
          nameBytes >= bytes / 10 &&
            `${formatBytes(nameBytes)} of that is their long names, in the caches kmalloc-rcl-*.`,
        ],
        next: ifTraceable(
          context,
          'trace-pages --duration 30s --cache dentry --group-by comm --format top',
          'cat /proc/sys/fs/dentry-state',
        ),
      },
    ];
  },
};
