// A callback that may have used a JavaScript operator on a column. Queries are built without a
// connection, so the doubt travels with the statement to where `strictExpressions` is known.
import { PoiError } from '../../base/errors.js';
import { warnOnce } from '../../base/warn.js';

export interface Doubt {
  readonly message: string;
  /** The callback's source. */
  readonly source: string;
  readonly trace: Error;
}

/** Enough to get past poi's own frames. */
const tracedFrames = 30;

export function doubtHere(message: string, source: string): Doubt {
  const usual = Error.stackTraceLimit;
  // Not an assignment, which would throw where Error is frozen.
  Reflect.set(Error, 'stackTraceLimit', tracedFrames);
  const trace = new Error();
  Reflect.set(Error, 'stackTraceLimit', usual);
  return { message, source, trace };
}

/** The first frame outside poi. In a bundle, where that can't be told, the callback's source. */
function siteOf({ trace, source }: Doubt): string {
  const places = [
    ...(trace.stack ?? '').matchAll(/^ +at (?:async )?(?:.*? \()?(.+:\d+:\d+)\)?$/gm),
  ].map(([, place = '']) => place.replace(/^file:\/\//, ''));
  const own = /^.*[/\\]dist[/\\](?=chunks[/\\])/.exec(places[0] ?? '')?.[0];
  const site = own && places.find((place) => !place.startsWith(own) && !place.startsWith('node:'));
  return site ?? `the callback ${source.replace(/\s+/g, ' ').slice(0, 200)}`;
}

export function warnOf(doubts: readonly Doubt[] = []): void {
  for (const doubt of doubts) {
    warnOnce(
      'POI_EXPRESSION',
      `Possible mistake at ${siteOf(doubt)}: ${doubt.message}`,
      'Set "strictExpressions": true in poi.config.json to make this an error.',
    );
  }
}

export function refusalOf(doubt: Doubt): PoiError {
  return new PoiError(
    'query_invalid',
    `"strictExpressions" refuses a possible mistake at ${siteOf(doubt)}: ${doubt.message}`,
  );
}
