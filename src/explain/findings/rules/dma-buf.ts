import { partTitle } from '../../account/parts';
import { asRoot } from '../next-step';
import { largeParts, type Rule } from '../rule';

export const dmaBuf: Rule = {
  id: 'dma-buf',
  severity: 'if-short',
  namesHolder: true,
  find: largeParts({ category: 'device', type: 'dma-buf' }, (part, context) => ({
    lead: `The ${partTitle(part)} takes ${context.amount(part.bytes)}`,
    evidence: ['A dma-buf is a buffer that devices share.'],
    next: asRoot(context, 'cat /sys/kernel/debug/dma_buf/bufinfo'),
  })),
};
