// Whether what disappears was renamed or dropped. Only a person can say.
import { PoiError } from '../../base/errors.js';
import { listed, printable } from '../../base/words.js';

/** Something that the migrations make, and the wanted schema lacks. */
export interface Disappearance {
  readonly kind: 'table' | 'enum' | 'sequence' | 'column' | 'enum label';
  /** Such as `users`, `billing.invoices`, `users.fax`, or `mood.sad` for a label. */
  readonly name: string;
  /** What has appeared of the same kind in the same place, and so may be its new name. */
  readonly candidates: readonly string[];
}

/** Undefined leaves the question open. */
export type Decision = { readonly rename: string } | 'drop' | undefined;

export interface DecisionOptions {
  /** Each is `OLD=NEW`, such as `users.name=full_name`. */
  readonly rename?: readonly string[] | undefined;
  /** What may be dropped with its data, such as `users.fax`. */
  readonly drop?: readonly string[] | undefined;
  /** Called for whatever disappears and is in neither list. */
  readonly ask?: ((disappearance: Disappearance) => Promise<Decision>) | undefined;
}

/** The answers of one run. A question that comes again, on another scratch server, is not asked twice. */
export class Decisions {
  readonly #options: DecisionOptions;
  readonly #answers = new Map<string, Decision>();
  readonly #open = new Map<string, Disappearance>();
  readonly #unused: Set<string>;

  constructor(options: DecisionOptions) {
    const { rename = [], drop = [] } = options;
    const malformed = rename.find((each) => !/.=./s.test(each));
    if (malformed !== undefined)
      throw new PoiError(
        'usage',
        `--rename takes OLD=NEW, such as users.name=full_name, and not "${printable(malformed)}".`,
      );
    this.#options = options;
    this.#unused = new Set([...rename, ...drop]);
  }

  get areComplete(): boolean {
    return this.#open.size === 0;
  }

  /** @param aliases Other names that a flag may know it by, as with its table's old name. */
  async about(gone: Disappearance, aliases: readonly string[] = []): Promise<Decision> {
    const key = `${gone.kind} ${gone.name}`;
    if (!this.#answers.has(key)) {
      const flagged = this.#flagged([gone.name, ...aliases]);
      // Once one question is left open, the run stops anyway.
      const asked = !flagged && this.areComplete ? await this.#options.ask?.(gone) : undefined;
      this.#answers.set(key, flagged ?? asked);
    }
    const decision = this.#answers.get(key);
    if (!decision) this.#open.set(key, gone);
    if (typeof decision === 'object' && !gone.candidates.includes(decision.rename)) {
      const hint =
        gone.candidates.length > 0
          ? `It can be ${listed(gone.candidates, 'or')}.`
          : 'There is none.';
      throw new PoiError(
        'usage',
        printable(
          `${gone.name} can't be renamed to ${decision.rename}: the new name must be that of a new ${gone.kind}. ${hint}`,
        ),
      );
    }
    return decision;
  }

  #flagged(names: readonly string[]): Decision {
    const { rename = [], drop = [] } = this.#options;
    const found = new Map<string, Decision>();
    for (const name of names) {
      if (drop.includes(name)) found.set(name, 'drop');
      for (const flag of rename.filter((each) => each.startsWith(`${name}=`)))
        found.set(flag, { rename: flag.slice(name.length + 1) });
    }
    if (found.size > 1)
      throw new PoiError('usage', `--rename and --drop name ${names[0]} more than once.`);
    for (const flag of found.keys()) this.#unused.delete(flag);
    return [...found.values()][0];
  }

  /** Throws for a question that is open, and for a flag that answered none. */
  mustBeSettled(): void {
    if (!this.areComplete) {
      const lines = [...this.#open.values()].map(({ kind, name, candidates }) => {
        const flags = [
          ...candidates.map((each) => `--rename ${shellWord(`${name}=${each}`)}`),
          `--drop ${shellWord(name)}`,
        ];
        return printable(`  the ${kind} ${name}: ${listed(flags, 'or')}`);
      });
      throw new PoiError(
        'confirmation_required',
        `Nothing was written, because these would disappear, and a drop loses their data:\n${lines.join('\n')}\nRun it again with one flag for each.`,
      );
    }
    if (this.#unused.size > 0)
      throw new PoiError(
        'usage',
        `Nothing was written, because nothing disappears that matches ${printable(listed([...this.#unused], 'or'))}.\nRun it without that, and poi lists what does.`,
      );
  }
}

function shellWord(text: string): string {
  return /^[\w.=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
