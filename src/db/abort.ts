import { PoiError } from '../base/errors.js';

export function abortedBy(signal: AbortSignal): PoiError {
  return new PoiError('aborted', 'The operation was aborted by its signal.', {
    cause: signal.reason,
  });
}
