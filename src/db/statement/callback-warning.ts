// A callback that may have used a JavaScript operator on a column. Queries are built without a
// connection, so the warning travels with the statement to where `strictExpressions` is known.
import { PoiError } from '../../base/errors.js';
import { warnOnce } from '../../base/warn.js';

export interface CallbackWarning {
  readonly message: string;
  /** The callback's source. */
  readonly source: string;
  readonly trace: Error;
}

/** Enough to get past poi's own frames. */
const tracedFrames = 30;

export function callbackWarning(message: string, source: string): CallbackWarning {
  const usual = Error.stackTraceLimit;
  // Not an assignment, which would throw where Error is frozen.
  Reflect.set(Error, 'stackTraceLimit', tracedFrames);
  const trace = new Error();
  Reflect.set(Error, 'stackTraceLimit', usual);
  return { message, source, trace };
}

/** The first frame outside poi. In a bundle, where that can't be told, the callback's source. */
function siteOf({ trace, source }: CallbackWarning): string {
  const places = [
    ...(trace.stack ?? '').matchAll(/^ +at (?:async )?(?:.*? \()?(.+:\d+:\d+)\)?$/gm),
  ].map(([, place = '']) => place.replace(/^file:\/\//, ''));
  const own = /^.*[/\\]dist[/\\](?=chunks[/\\])/.exec(places[0] ?? '')?.[0];
  const site = own && places.find((place) => !place.startsWith(own) && !place.startsWith('node:'));
  return site ?? `the callback ${source.replace(/\s+/g, ' ').slice(0, 200)}`;
}

export function emitWarnings(warnings: readonly CallbackWarning[] = []): void {
  for (const warning of warnings) {
    warnOnce(
      'POI_EXPRESSION',
      `Possible mistake at ${siteOf(warning)}: ${warning.message}`,
      'Set "strictExpressions": true in poi.config.json to make this an error.',
    );
  }
}

export function warningAsError(warning: CallbackWarning): PoiError {
  return new PoiError(
    'query_invalid',
    `"strictExpressions" refuses a possible mistake at ${siteOf(warning)}: ${warning.message}`,
  );
}
