// Gathers what the HTML page shows beside a command's own result. Whatever fails costs only its part.
import { readHistory } from '../../analysis/record-history';
import { explain, ownMemoryNote } from '../../explain/explain';
import type { PageContent } from '../../export/html/content';
import type { Profile } from '../../profile/model';
import { chooseEntry } from '../../record/choose';
import { reasonOf } from '../../support/errors';

const withoutAccount = (error: unknown): PageContent => ({
  warnings: [`This page has no account of all memory: ${reasonOf(error)}`],
});

/** Call it while the tracer runs. Once stopped, its maps would linger as nobody's, and be a finding. */
export function pageOfHost(trace: Profile): Promise<PageContent> {
  return explain().then(
    (explanation) => ({
      explanation: { ...explanation, notes: [...explanation.notes, ownMemoryNote(trace)] },
      time: Date.now(),
    }),
    withoutAccount,
  );
}

/** Undefined unless the paths name one record, or one entry of a record. */
export async function pageOfRecord(
  [path, another]: readonly string[],
  select: (profile: Profile) => Profile = (profile) => profile,
  skip?: PageContent['skip'],
): Promise<PageContent | undefined> {
  const choice = path && !another ? chooseEntry(path, 'profile', 'report') : undefined;
  if (!choice) return undefined;
  const { counters } = choice.entry.files;
  const account: PageContent = counters
    ? await explain({ files: counters }).then((explanation) => ({ explanation }), withoutAccount)
    : withoutAccount('this entry of the record has no counters');
  const history = await readHistory(choice.run, select, skip);
  return { ...account, history, warnings: [...(account.warnings ?? []), ...history.warnings] };
}
