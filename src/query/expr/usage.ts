// Records which expressions and fragments a running callback builds, and which of them it uses.

import { PoiError } from '../../base/errors.js';
import type { CallbackWarning } from '../../db/statement/callback-warning.js';

/** What one call of a callback has done so far. */
export class Usage {
  /** Whatever has a lower serial number was built before the call. */
  readonly start: number = serial;
  readonly built: Tracked[] = [];
  /** What the call used but did not build: its columns, an outer query's, or a shared fragment. */
  readonly borrowed: Tracked[] = [];
  /** The columns that it read, if its rows were wrapped by `trackReads`. */
  readonly read: Set<Tracked> = new Set();
  /** What built each value, as it appears in source: a function's name, or a template's text. */
  readonly builders: Map<Tracked, string> = new Map();
  /** The first warning about a callback inside this one. */
  warning: CallbackWarning | undefined;
}

let serial = 0;
let current: Usage | undefined;

/** Starts recording into `usage`, and returns the previous record. */
export function recordTo(usage: Usage | undefined): Usage | undefined {
  const outer = current;
  current = usage;
  return outer;
}

/** @param builder A function's name, or the raw texts of a template. */
export function builtBy<T extends Tracked>(builder: string | readonly string[], value: T): T {
  current?.builders.set(value, typeof builder === 'string' ? builder : templateBuilder(builder));
  return value;
}

/** The `builder` of a tagged template with these raw texts. */
export function templateBuilder(texts: readonly string[]): string {
  return `\`${texts.join('`')}\``;
}

/** An expression or a fragment. It stands for SQL, and has no value in JavaScript. */
export abstract class Tracked {
  readonly #serial = serial++;
  #used = false;

  /** @internal */
  constructor(countsAsBuilt: boolean) {
    if (countsAsBuilt) current?.built.push(this);
  }

  /** @internal */
  static use(value: Tracked): void {
    value.#used = true;
    if (current && value.#serial < current.start) current.borrowed.push(value);
  }

  /** @internal */
  static isUsed(value: Tracked): boolean {
    return value.#used;
  }

  /**
   * How a message names it.
   *
   * @internal
   */
  abstract get subject(): string;

  /**
   * Outside a callback it does not throw, since a program may log a statement.
   *
   * @internal
   */
  [Symbol.toPrimitive](hint: string): string {
    if (!current) return this.toString();
    throw new PoiError(
      'query_invalid',
      `${this.subject} has no value in JavaScript, and was used as ${hint === 'number' ? 'a number' : 'text, or with + or =='}.\n` +
        (hint === 'number'
          ? 'Write column.gt(x) or column.lt(x) to compare, column.minus(x) or column.times(x) to calculate, and column.cast(type) to convert.'
          : "Write column.concat(' text') or literal('text ').concat(column) to join text, column.plus(x) to add, and column.eq(x) to compare."),
    );
  }

  /** @internal */
  toString(): string {
    return current ? `${this}` : '[object Object]';
  }

  /** @internal */
  toJSON(): unknown {
    if (current) throw insideValue(this, 'JSON.stringify()');
    return this;
  }
}

export function insideValue(value: Tracked, place: string): PoiError {
  return new PoiError(
    'query_invalid',
    `${value.subject} has no value in JavaScript, and can't be a part of ${place}.\n` +
      // biome-ignore lint/suspicious/noTemplateCurlyInString: it shows code
      "Build the whole value in SQL: sql`jsonb_build_object('key', ${column})`.cast('jsonb'), or sql`array[${column}]`.cast(arrayColumn).",
  );
}
