import { shellQuoted } from '../../../support/printable';
import { largestInside } from '../paths';
import { largeParts, type Rule } from '../rule';

export const tmpfs: Rule = {
  id: 'tmpfs',
  severity: 'if-short',
  namesHolder: true,
  find: largeParts({ category: 'shmem', type: 'mount', leastShare: 0.05 }, (part, context) => {
    const { name, bytes, volume } = part;
    const path = context.readings.tmpfsMounts?.find((mount) => mount.name === name)?.path ?? name;
    return {
      lead: `The ${volume ? `${volume}, a tmpfs at ${name},` : `tmpfs ${name}`} holds ${context.amount(bytes)}`,
      holder: { path },
      evidence: [largestInside(part), 'Its files stay in memory until they are deleted.'],
      next: `du -ahx ${shellQuoted(path)} | sort -h | tail`,
    };
  }),
};
