import type { Explanation } from '../../account/model';
import { stringify } from '../json';

const FORMAT = { format: 'trace-pages-explain', version: 1 };

export function writeExplanationJson(explanation: Explanation): string[] {
  return [`${stringify({ ...FORMAT, ...explanation })}\n`];
}
