import type { Frame, Profile } from '../profile/model';
import { SAMPLE_LISTS } from '../profile/sample-lists';
import { JSON_FORMAT_NAME, metadataOf } from '../profile/storage/metadata';
import { sum } from '../profile/values';
import { memoized } from '../support/memoized';
import { printable } from '../support/printable';

/** Addresses are strings, since they do not fit a double. */
export function stringify(value: unknown): string {
  const text = JSON.stringify(value, (_, part: unknown) =>
    typeof part === 'bigint' ? `0x${part.toString(16)}` : part,
  );
  // JSON leaves some controls as they are, and this may be going to a terminal.
  return text.replace(/[^ -~]/g, (character) =>
    printable(character) === character
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

const frameJson = memoized((frame: Frame) => stringify(frame));

/** One object, with a line for each sample. */
export function* writeJson(profile: Profile): Generator<string> {
  const head = {
    format: JSON_FORMAT_NAME,
    ...metadataOf(profile),
    totals: sum(profile.samples),
    mappings: profile.mappings,
  };
  yield stringify(head).slice(0, -1);
  for (const list of SAMPLE_LISTS.filter((name) => profile[name])) {
    yield `,"${list}":[`;
    let separator = '\n';
    for (const { stack, ...rest } of profile[list] ?? []) {
      yield `${separator}${stringify(rest).slice(0, -1)},"stack":[${stack.map(frameJson).join()}]}`;
      separator = ',\n';
    }
    yield '\n]';
  }
  yield '}\n';
}
