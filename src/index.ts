// The package's public interface. Every export is a promise to its users: see docs/library.md and docs/plugins.md.
export { SecantError } from './base/errors.js';
export { Correlator, type LineOptions } from './runtime/library/correlator.js';
export type { CorrelatorOptions, Settings } from './runtime/library/options.js';
export type * from './runtime/plugins/api.js';
export { RejectedError, RetryLaterError } from './sink/outputs/output.js';
export type { ActionRecord } from './sink/record.js';
