// The mounts of a namespace, from /proc/PID/mountinfo.
import { unescapedPath } from './system-files';

export interface Mount {
  readonly id: number;
  /** Such as 254:0. */
  readonly device: string;
  /** The folder of the filesystem that is mounted. */
  readonly root: string;
  /** Where it is mounted. */
  readonly folder: string;
  readonly type: string;
  readonly source: string;
  readonly options: string;
}

export function parseMountinfo(text: string): Mount[] {
  const lines = text.matchAll(/^(\d+) \d+ (\d+:\d+) (\S+) (\S+) .*? - (\S+) ?(\S*) ?(\S*)/gm);
  return [...lines].map(([, id, device = '', root = '', folder = '', ...rest]) => {
    const [type = '', source = '', options = ''] = rest;
    return {
      id: Number(id),
      device,
      root: unescapedPath(root),
      folder: unescapedPath(folder),
      type,
      source,
      options,
    };
  });
}
