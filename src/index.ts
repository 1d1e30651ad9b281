export { encodePprof, type EncodeOptions } from './formats/pprof/encode';
export type { Source } from './formats/input/bytes';
export { readProfile, type ReadOptions } from './formats/read';
export type { Accuracy, BlindSpot, DepotFigures } from './profile/accuracy';
export { TracePagesError, type ErrorCode } from './profile/errors';
export type { Frame, Kind, Labels, Mapping, Profile, Sample, SourceLine } from './profile/model';
export type { TracerOptions } from './tracer/options';
export { PageTracer, type SnapshotOptions } from './tracer/page-tracer';
