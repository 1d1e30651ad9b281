// Paths as text. They may be another host's, so nothing here looks at a disk.

/** Whether it is that folder, or somewhere under it. */
export const isUnder = (path: string, folder: string): boolean =>
  path === folder || path.startsWith(folder === '/' ? folder : `${folder}/`);

export const parentOf = (path: string): string => path.slice(0, Math.max(1, path.lastIndexOf('/')));

export const lastNameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

export const joinedPath = (folder: string, name: string): string =>
  `${folder === '/' ? '' : folder}/${name}`;

/** A path that is under the folder `from`, as it is when that folder is at `to`. */
export function movedPath(path: string, from: string, to: string): string {
  return path === from ? to : joinedPath(to, path.slice(from === '/' ? 1 : from.length + 1));
}

/** Whether a folder could have an entry of this name. */
export const isOneName = (name: string): boolean => name !== '' && !name.includes('/');
