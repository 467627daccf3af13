// What happened in one call of a callback. It confirms or rules out what the source suggests.
import { isGroup } from '../expr/aggregates.js';
import { Expr } from '../expr/expr.js';
import { Tracked, type Usage } from '../expr/usage.js';
import { findPart } from '../expr/value-parts.js';
import type { Origin } from './origins.js';

export class Invocation {
  readonly #rows: readonly unknown[];
  readonly #result: unknown;
  readonly #usage: Usage;
  #returned: Set<unknown> | undefined;

  constructor(rows: readonly unknown[], result: unknown, usage: Usage) {
    this.#rows = rows;
    this.#result = result;
    this.#usage = usage;
  }

  get returnsExpression(): boolean {
    return this.#result instanceof Tracked;
  }

  /** Whether the callback used an expression or a fragment from outside, or one that a helper built. */
  usesForeign(builders: ReadonlySet<string>): boolean {
    const own = trackedIn(this.#rows);
    const { borrowed, built } = this.#usage;
    const returned = [...trackedIn(this.#result)].filter((each) => !built.includes(each));
    return (
      [...borrowed, ...returned].some((each) => !own.has(each)) ||
      built.some((each) => this.isFromHelper(each, builders))
    );
  }

  /** @param builders The builders that appear in the callback's own source. */
  isFromHelper(value: Tracked, builders: ReadonlySet<string>): boolean {
    const builder = this.#usage.builders.get(value);
    return builder !== undefined && !builders.has(builder);
  }

  isUnused(value: Tracked): boolean {
    if (Tracked.isUsed(value) || value === this.#result) return false;
    this.#returned ??= trackedIn(this.#result);
    return !this.#returned.has(value);
  }

  /** The expressions and fragments that the callback built and did not use. */
  dropped(): Tracked[] {
    return this.#usage.built.filter((each) => this.isUnused(each));
  }

  unusedColumns(): Tracked[] {
    return [...this.#usage.read].filter((each) => this.isUnused(each));
  }

  /** What the arguments have at a path. For a computed key, any member will do. */
  argumentAt(path: Origin['path'] = []): unknown {
    let value: unknown = this.#rows;
    for (const key of path) {
      if (typeof value !== 'object' || value === null) return undefined;
      value = key === null ? Object.values(value)[0] : Reflect.get(value, key);
    }
    return value;
  }

  /** Whether each of these origins is a boolean column. */
  isCondition(origins: readonly Origin[]): boolean {
    const values = origins.map(({ path }) => this.argumentAt(path));
    return values.every((value) => value instanceof Expr && value.isBoolean);
  }

  /** Whether a value with one of these origins can only be an expression or a fragment. */
  isExpression(origins: readonly Origin[]): boolean {
    return origins.every(({ kind, path, builder }) => {
      if (builder) return [...this.#usage.builders.values()].includes(builder);
      if (!path) return true;
      const value = this.argumentAt(path);
      return value instanceof Expr || (kind === 'built' && isGroup(value));
    });
  }
}

function trackedIn(value: unknown): Set<Tracked> {
  const found = new Set<Tracked>();
  findPart(value, (part) => {
    if (part instanceof Tracked) found.add(part);
    return false;
  });
  return found;
}
