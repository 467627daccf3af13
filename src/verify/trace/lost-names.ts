// Functions, sequences and parts of types that running code can no longer reach when a migration ends.

import type { NamedObject, Names } from '../../schema/names.js';
import type { Problem, UnplacedFinding } from '../findings/findings.js';
import { byNewColumn, stopUsingFirst } from './safe-ways.js';

/** The names that existed before a migration, and the line that first changed each. */
export class NameChanges {
  readonly #original: Names;
  readonly #lines = new Map<string, number>();

  constructor(original: Names) {
    this.#original = original;
  }

  get any(): boolean {
    return this.#lines.size > 0;
  }

  note(now: Names, line: number): void {
    for (const [key, was] of this.#original) {
      const is = now.get(key);
      const same = is?.name === was.name && (was.kind !== 'attribute' || sameTypes(was, is));
      if (!same && !this.#lines.has(key)) this.#lines.set(key, line);
    }
  }

  findings(final: Names): UnplacedFinding[] {
    return [...this.#original].flatMap(([key, was]) => {
      const line = this.#lines.get(key);
      if (line === undefined) return [];
      const successors = [...final.values()].filter(
        ({ kind, name, owner }) => kind === was.kind && name === was.name && owner === was.owner,
      );
      // A type that is dropped whole is judged by the columns that had it.
      const type = final.get(was.owner ?? '')?.name;
      const problem =
        was.owner === null
          ? problemWithObject(was, final.get(key), successors)
          : type && problemWithMember(type, was, final.get(key), successors[0]);
      return problem ? [{ ...problem, line }] : [];
    });
  }
}

function problemWithObject(
  was: NamedObject,
  is: NamedObject | undefined,
  successors: readonly NamedObject[],
): Problem | undefined {
  const { kind, name, types } = was;
  if (kind !== 'function' && kind !== 'sequence') return undefined;
  const takesItsCalls = (successor: NamedObject) =>
    successor.requiredArguments <= was.requiredArguments && sameTypes(was, successor);
  if (is?.name === name || successors.some(takesItsCalls)) return undefined;
  const label = kind === 'function' ? `${name}(${types.join(', ')})` : name;
  if (!is) {
    const message = `drops ${kind} ${label}, which running code may use`;
    return { rule: `drop-${kind}`, message, advice: stopUsingFirst(`drop-${kind}`) };
  }
  return {
    rule: `rename-${kind}`,
    message: `renames ${kind} ${label} to ${is.name}, and running code knows only the old name`,
    advice:
      kind === 'function'
        ? 'Leave a function of the old name that calls it, until no code uses that name.'
        : 'Deploy code that does not name it first. Then rename it under `-- poi:allow rename-sequence`.',
  };
}

function problemWithMember(
  type: string,
  was: NamedObject,
  is: NamedObject | undefined,
  successor: NamedObject | undefined,
): Problem | undefined {
  const name = `${type}.${was.name}`;
  if (was.kind === 'label') {
    if (!is || is.name === was.name) return undefined;
    return {
      rule: 'rename-enum-value',
      message: `renames '${was.name}' of ${type} to '${is.name}', and running code knows only the old value`,
      advice:
        'Add the new value, deploy code that reads both and writes the new one, and then update the rows in batches.',
    };
  }
  if (!is) {
    const message = `drops attribute ${name}, which running code may use, and its values are lost`;
    return { rule: 'drop-column', message, advice: stopUsingFirst('drop-column') };
  }
  if (is !== successor) {
    return {
      rule: 'rename-column',
      message: `renames attribute ${name} to ${is.name}, and running code knows only the old name`,
      advice:
        'Add the new attribute, write to both, move the readers over, and then drop the old one.',
    };
  }
  if (sameTypes(was, is)) return undefined;
  const message = `changes ${name} from ${was.types} to ${is.types}, which running code does not expect`;
  return { rule: 'change-type', message, advice: byNewColumn };
}

/** Whether the second's types begin with the first's. */
function sameTypes(first: NamedObject, second: NamedObject): boolean {
  return first.types.every((type, place) => type === second.types[place]);
}
