export { PageTracer } from './tracer/page-tracer';
