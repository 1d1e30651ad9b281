import { GPU_POOL } from '../../account/categories/set-aside';
import { largeParts, type Rule } from '../rule';

export const gpuMemory: Rule = {
  id: 'gpu-memory',
  severity: 'if-short',
  yieldsToPiles: true,
  find: largeParts({ category: 'device', type: 'gpu' }, (part, context) => ({
    lead: `RAM in the ${part.name} takes ${context.amount(part.bytes)}`,
    isHarmless: part.name === GPU_POOL,
    evidence: [
      part.name === GPU_POOL &&
        'Nothing uses it, and the kernel takes it back when memory runs short.',
    ],
    next: "grep -E '^drm-(memory|resident)' /proc/*/fdinfo/*",
  })),
};
