import type { Profile } from '../profile/model';

/** The version of the JSON format, and of the metadata comment in pprof files. */
export const FORMAT_VERSION = 1;

export type Metadata = Omit<Profile, 'samples' | 'mappings'> & { readonly version: number };

export function metadataOf(profile: Profile): Metadata {
  const { samples: _samples, mappings: _mappings, ...described } = profile;
  return { version: FORMAT_VERSION, ...described };
}
