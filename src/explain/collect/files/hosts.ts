// Works out which of the things that were read are of the same host.
import { sep } from 'node:path';
import { KERNEL_FILES } from '../../../kernel-files/list';
import { meminfo } from '../../../kernel-files/meminfo';
import { memoryStat } from '../../../kernel-files/memory-stat';
import { grouped } from '../../../support/grouped';
import type { Readings } from '../../readings/readings';
import type { Found } from '../paste/found';

/** What one file has of one host: tables and reports, or else saved counters. */
export interface Piece {
  readonly file: string;
  /** The sosreport that the file is in. */
  readonly report?: string;
  /** As the file tells it. */
  readonly host?: string;
  readonly found?: Found;
  readonly saved?: Readings;
}

export interface HostsPieces {
  readonly name: string;
  /** False if only the names of its files set it apart, so that it may be another time of the same host. */
  readonly isNamed: boolean;
  readonly pieces: readonly Piece[];
}

// What a file's name says of its content, as in web1-meminfo.txt, web1/dmesg and messages.2.gz.
const LOGS = 'dmesg|messages|syslog|kern\\.log|journal(?:ctl)?';
const CONTENTS = [
  ...KERNEL_FILES.filter((file) => file !== memoryStat).map(
    ({ name }) => /\w{3,}$|^\w+/.exec(name)?.[0],
  ),
  'memory[.-]stat',
  'vmallocinfo',
  'uname',
  'oom',
  'proc',
];
const CONTENT = `(?:(?:${LOGS})(?:[-.]\\d+)?|${CONTENTS.join('|')})(?![a-z\\d])`;
const EXTENSIONS = '(?:\\.(?:txt|log|out|json|gz))+$';
const ABOUT_CONTENT = new RegExp(`^${CONTENT}[-_]?|[-_.]${CONTENT}|${EXTENSIONS}`, 'gi');

const formatsOf = ({ found, saved }: Piece): string[] =>
  saved ? [meminfo.name] : (found?.formats ?? []);

const nameIn = ({ host }: Piece): string | undefined =>
  host === undefined || /^localhost(\.|$)/.test(host) ? undefined : host;

/** What is left of each path without the folders that all share, and without the words for its content. */
function labelsOf(pieces: readonly Piece[]): Map<Piece, string> {
  const paths = pieces.map(({ report, file }) => (report ?? file).split(sep));
  const [first = []] = paths;
  const shared = first.findIndex((name, at) =>
    paths.some((path) => path[at] !== name || path.length === at + 1),
  );
  const label = (path: readonly string[]): string =>
    path
      .slice(shared)
      .map((name) => name.replace(ABOUT_CONTENT, '').replace(/^\./, ''))
      .filter(Boolean)
      .join(sep);
  return new Map(pieces.map((piece, index) => [piece, label(paths[index] ?? [])]));
}

/** A prompt has the short form of a name that a log has in full. */
function fullNames(pieces: readonly Piece[]): (name: string) => string {
  const dotted = new Set(
    pieces.flatMap((piece) => nameIn(piece) ?? []).filter((name) => name.includes('.')),
  );
  const byShortName = grouped([...dotted], (name) => name.split('.')[0]);
  return (name) => {
    const [full = name, another] = byShortName.get(name) ?? [];
    return another ? name : full;
  };
}

function repeatsFormat(groups: readonly HostsPieces[]): boolean {
  const formats = groups.flatMap(({ pieces }) => [...new Set(pieces.flatMap(formatsOf))]);
  return new Set(formats).size < formats.length;
}

/** With `onlyByName`, files that name no host are never set apart. */
export function byHost(all: readonly Piece[], onlyByName: boolean): HostsPieces[] {
  const labels = labelsOf(all);
  const fullName = fullNames(all);
  const namesByLabel = new Map(
    [...grouped(all, (piece) => labels.get(piece))].map(([label, pieces]) => [
      label,
      [...new Set(pieces.flatMap((piece) => nameIn(piece) ?? []).map(fullName))],
    ]),
  );
  const hostOf = (piece: Piece): string | undefined => {
    const own = nameIn(piece);
    const [only, another] = namesByLabel.get(labels.get(piece)) ?? [];
    return own && !piece.report ? fullName(own) : another ? undefined : only;
  };
  const keyOf = (piece: Piece): string =>
    piece.report ? `report ${piece.report}` : `host ${hostOf(piece) ?? labels.get(piece)}`;

  const groups = [...grouped(all, keyOf).values()].flatMap((pieces): HostsPieces[] => {
    const piece = pieces.find((each) => formatsOf(each).length > 0);
    if (!piece) return [];
    const host = pieces.map(hostOf).findLast(Boolean);
    const name = host ?? (labels.get(piece) || (piece.report ?? piece.file));
    return [{ name, isNamed: host !== undefined || piece.report !== undefined, pieces }];
  });
  const named = groups.filter(({ isNamed }) => isNamed);
  if (named.length > 1 || (!onlyByName && repeatsFormat(groups))) return groups;
  const [only] = [...named, ...groups];
  return only ? [{ ...only, pieces: all }] : [];
}
