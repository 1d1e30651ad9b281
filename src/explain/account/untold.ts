import { categoryOf, type Account } from '../model';
import type { CategoryName } from '../../profile/model';

/** Without one of these, most of what is left over is simply that. */
const MAIN: readonly CategoryName[] = ['free', 'anon', 'page-cache', 'slab'];
const IN_MEMINFO: readonly CategoryName[] = [
  ...MAIN,
  ...(['shmem', 'page-table', 'kernel-stack', 'vmalloc', 'percpu', 'hugetlb'] as const),
];

/** The categories that /proc/meminfo has, and an account that was made from text or in a container lacks. */
export function untoldCategories(account: Account): CategoryName[] {
  const isPartial = !account.workload && (account.inputs ?? account.isContainerView);
  return isPartial ? IN_MEMINFO.filter((name) => !categoryOf(account, name)) : [];
}

export function lacksMainCategory(account: Account): boolean {
  return untoldCategories(account).some((name) => MAIN.includes(name));
}
