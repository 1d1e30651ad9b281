export type {
  Account,
  CacheFill,
  Category,
  Explanation,
  Finding,
  FindingHolder,
  Gap,
  HostSummary,
  Input,
  Outlier,
  Part,
  Severity,
  Workload,
} from './explain/model';
export { createHandler, type HandlerOptions } from './agent/handler';
export { startPusher, type Pusher, type PusherOptions } from './agent/pusher';
export { explain, type Explained, type ExplainOptions } from './explain/explain';
export { encodePprof, type EncodeOptions } from './export/pprof/encode';
export type { Source } from './input/bytes';
export { readProfile, type ReadOptions } from './import/read';
export type { Accuracy, BlindSpot, DepotFigures, InuseError } from './profile/accuracy';
export { TracePagesError, type ErrorCode } from './support/errors';
export type {
  Allocator,
  CategoryName,
  Frame,
  Kind,
  Labels,
  Mapping,
  Profile,
  Sample,
  SourceLine,
} from './profile/model';
export type { ProfileSource } from './profile/source';
export type { TracerOptions } from './tracer/options';
export { PageTracer, type SnapshotOptions } from './tracer/page-tracer';
