import { counted, formatBytes, listed } from '../../../support/units';
import { bytesIn, partTitle } from '../../account/parts';
import type { Part } from '../../model';
import type { Context } from '../context';
import { findOwner } from '../next-step';
import type { Observation, Rule } from '../rule';

// Modules' code and the hash tables of boot do not leak. Per-CPU memory and ZFS have findings of their own.
const EXPECTED_CALLERS =
  /^(load_module|move_module|layout_and_allocate|module_(memory_)?alloc|execmem_\w+|alloc_large_system_hash|pcpu_\w+|kv_alloc(?= \[spl))\b/;
const ALL_VMALLOC_SHARE = { byCaller: 0.1, callersUnknown: 0.05 };

export function callerObservation(context: Context, part: Part): Observation {
  const { name, bytes, count, module } = part;
  return {
    category: 'vmalloc',
    part,
    bytes,
    lead: `${name} holds ${context.amount(bytes)} of vmalloc memory${count ? ` in ${counted(count, 'area')}` : ''}`,
    evidence: [],
    next: findOwner(context, module ? { module } : { kind: 'vmalloc' }, part),
  };
}

export const vmalloc: Rule = {
  id: 'vmalloc',
  severity: 'warning',
  yieldsToPiles: true,
  find(context) {
    const parts = context.partsOf('vmalloc').filter(({ name }) => !EXPECTED_CALLERS.test(name));
    const large = parts.filter(
      ({ type, bytes }) => type !== 'rest' && bytes >= context.threshold(),
    );
    if (large.length > 0)
      return large
        .filter(({ type }) => type === 'caller')
        .map((part) => callerObservation(context, part));

    const isByCaller = context.readings.vmallocCallers !== undefined;
    const bytes =
      context.partsOf('vmalloc').length > 0 ? bytesIn(parts) : context.bytesOf('vmalloc');
    const leastBytes = context.threshold(
      ALL_VMALLOC_SHARE[isByCaller ? 'byCaller' : 'callersUnknown'],
    );
    if (bytes < leastBytes) return [];
    const largest = parts
      .slice(0, 3)
      .map((part) => `${partTitle(part)} ${formatBytes(part.bytes)}`);
    return [
      {
        category: 'vmalloc',
        bytes,
        leastBytes,
        lead: `vmalloc, the source of large kernel buffers, holds ${context.amount(bytes)}`,
        evidence: [isByCaller && `Its largest users are ${listed(largest)}.`],
        next: findOwner(context, { kind: 'vmalloc' }, context.figureOf('vmalloc')),
      },
    ];
  },
};
