import { VALUE_NAMES, type Frame, type Mapping, type Profile, type Sample } from '../profile/model';
import { descriptionFrom, JSON_FORMAT_NAME } from '../profile/storage/metadata';
import { address, all, count, list, optional, record, text } from '../profile/storage/shape';
import { corrupt, reasonOf } from '../support/errors';
import { checkDepth, unknownFormat } from './input/limits';
import { labelsFrom } from './stored-labels';

type Stored<Type> = {
  [Name in keyof Type]: Exclude<Type[Name], bigint> | (bigint extends Type[Name] ? string : never);
};

interface StoredTables {
  readonly mappings: Stored<Mapping>[];
  readonly samples: (Omit<Sample, 'stack'> & { stack: Stored<Frame>[] })[];
}

const FRAME = record({
  name: text,
  address: optional(address),
  offset: optional(count),
  size: optional(count),
  module: optional(text),
  source: optional(list(record({ function: text, file: text, line: count }))),
});

const TABLES = record({
  mappings: list(
    record({ start: address, end: address, module: optional(text), buildId: optional(text) }),
  ),
  samples: list(record({ ...all(count, ...VALUE_NAMES), labels: record({}), stack: list(FRAME) })),
});

function parse(content: string): unknown {
  try {
    return JSON.parse(content);
  } catch (cause) {
    throw corrupt(`its JSON is cut or corrupt (${reasonOf(cause)})`, cause);
  }
}

export function readJson(content: string): Profile {
  const parsed = parse(content);
  if ((parsed as { format?: unknown }).format !== JSON_FORMAT_NAME)
    throw unknownFormat('it is JSON, but not a trace-pages profile');
  const description = descriptionFrom(parsed);
  TABLES(parsed, 'the profile');
  const { mappings, samples } = parsed as StoredTables;

  return {
    ...description,
    mappings: mappings.map((each) => ({
      ...each,
      start: BigInt(each.start),
      end: BigInt(each.end),
    })),
    samples: samples.map(
      ({ stack, labels, allocObjects, allocBytes, inuseObjects, inuseBytes }, index) => {
        checkDepth(stack.length, `sample ${index}`);
        return {
          stack: stack.map(({ address: hex, ...frame }) =>
            hex ? { ...frame, address: BigInt(hex) } : frame,
          ),
          labels: labelsFrom(Object.entries(labels)),
          ...{ allocObjects, allocBytes, inuseObjects, inuseBytes },
        };
      },
    ),
  };
}
