import type { Command } from '../flags/arguments';
import { doctor } from './doctor';
import { explain } from './explain';
import { leaks } from './leaks';
import { pins } from './pins';
import { report } from './report';
import { serve } from './serve';
import { sort } from './sort';
import { top } from './top';

/** All but `trace`, which needs no name. */
export const NAMED_COMMANDS: readonly Command[] = [
  explain,
  report,
  sort,
  top,
  leaks,
  serve,
  pins,
  doctor,
];
