import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { counted, listed } from '../base/words.js';
import type { AnyRow } from '../values/table.js';
import { countCharacters } from './evaluate.js';
import { type FieldError, faultOn, type Issue, labelOf } from './fault.js';

type Primitive = string | number | bigint | boolean | null;

type Verdict = string | undefined | null | false;

export interface ValueRule {
  readonly kind: 'value';
  readonly fields: readonly [string];
  readonly test: (value: unknown) => FieldError | undefined;
}

export interface UniqueRule {
  readonly kind: 'unique';
  readonly fields: readonly string[];
  readonly message: string | undefined;
}

export interface CustomRule {
  readonly kind: 'custom';
  readonly fields: readonly [string];
  readonly judge: (row: AnyRow, db: unknown) => Verdict | Promise<Verdict>;
}

interface ConditionalRule {
  readonly kind: 'when';
  readonly applies: (row: AnyRow) => unknown;
  readonly rules: readonly Rule[];
}

/** What `strictValidations` returns a list of. */
export type Rule = ValueRule | UniqueRule | CustomRule | ConditionalRule;

type FieldOf<Row, Value = unknown> = keyof {
  [K in keyof Row as NonNullable<Row[K]> extends Value ? K : never]: true;
} &
  string;

/**
 * The builders of a model's rules. Each takes an optional message to replace the default. All but
 * `presence` and `custom` accept null.
 */
export interface Validators<Row, Database> {
  /** Not null, not only whitespace, and not an empty array. */
  presence(field: FieldOf<Row>, message?: string): Rule;
  absence(field: FieldOf<Row>, message?: string): Rule;
  /** Of a string, in characters as PostgreSQL counts them, or of an array. */
  length(
    field: FieldOf<Row, string | readonly unknown[] | Uint8Array>,
    bounds: { readonly min?: number; readonly max?: number },
    message?: string,
  ): Rule;
  format(field: FieldOf<Row, string>, pattern: RegExp, message?: string): Rule;
  /** It compares as `===` does, so the choices can't be dates, arrays or objects. */
  oneOf<Field extends FieldOf<Row>>(
    field: Field,
    choices: readonly Extract<Row[Field & keyof Row], Primitive>[],
    message?: string,
  ): Rule;
  /** Only a unique index is safe against concurrent writes. Its violation gets this message too. */
  unique(fields: FieldOf<Row> | readonly FieldOf<Row>[], message?: string): Rule;
  /** `judge` returns a message if the row is wrong. If it takes no `db`, it runs in browsers too. */
  custom(field: FieldOf<Row>, judge: (row: Row, db: Database) => Verdict | Promise<Verdict>): Rule;
  when(applies: (row: Row) => unknown, ...rules: (Rule | readonly Rule[])[]): Rule;
}

function isBlank(value: unknown): boolean {
  if (typeof value === 'string') return value.trim() === '';
  return value == null || (Array.isArray(value) && value.length === 0);
}

function valueRule(
  field: string,
  message: string | undefined,
  issueOf: (value: unknown) => Issue | false,
): Rule {
  const test = (value: unknown) => {
    const issue = issueOf(value);
    return issue ? faultOn(field, issue, message) : undefined;
  };
  return { kind: 'value', fields: [field], test };
}

/** A rule with one fixed issue, for the values that `isWrong`. */
function refusing(issue: Issue, isWrong: (value: unknown) => boolean) {
  return (field: string, message?: string) =>
    valueRule(field, message, (value) => isWrong(value) && issue);
}

export const validators: Validators<Record<string, string>, unknown> = {
  presence: refusing({ code: 'presence', problem: 'must not be blank' }, isBlank),

  absence: refusing({ code: 'absence', problem: 'must be blank' }, (value) => !isBlank(value)),

  length(field, bounds, message) {
    mustKnowKeys(bounds, ['min', 'max'], 'v.length()');
    const { min = 0, max = Infinity } = bounds;
    return valueRule(field, message, (value) => {
      if (value == null) return false;
      const text = typeof value === 'string';
      const length = text ? countCharacters(value) : (value as ArrayLike<unknown>).length;
      if (length >= min && length <= max) return false;
      const [limit, bound] = length < min ? ['at least', min] : ['at most', max];
      const problem = text
        ? `must be ${limit} ${counted(bound, 'character')} long`
        : `must have ${limit} ${counted(bound, 'item')}`;
      return { code: 'length', problem };
    });
  },

  format(field, pattern, message) {
    // search() keeps no state between calls, where test() would with the flags g and y.
    const isWrong = (value: unknown) => value != null && String(value).search(pattern) === -1;
    const issue: Issue = { code: 'format', problem: 'is not in the right format' };
    return refusing(issue, isWrong)(field, message);
  },

  oneOf(field, choices, message) {
    const shown = choices.map((choice) =>
      typeof choice === 'string' ? JSON.stringify(choice) : String(choice),
    );
    const issue: Issue = { code: 'inclusion', problem: `must be ${listed(shown, 'or')}` };
    const isWrong = (value: unknown) => value != null && !choices.includes(value as string);
    return refusing(issue, isWrong)(field, message);
  },

  unique(fields, message) {
    if (fields.length === 0) throw new PoiError('usage', 'v.unique() needs at least one field.');
    return { kind: 'unique', fields: [fields].flat(), message };
  },

  custom: (field, judge) => ({
    kind: 'custom',
    fields: [field],
    judge: judge as CustomRule['judge'],
  }),

  when: (applies, ...rules) => ({
    kind: 'when',
    applies: applies as ConditionalRule['applies'],
    rules: rules.flat(),
  }),
};

/** Flattens `when` rules into the rules inside them, for the conditions that `applies` accepts. */
export function leafRules(
  rules: readonly Rule[],
  applies: (rule: ConditionalRule) => boolean = () => true,
): Exclude<Rule, ConditionalRule>[] {
  return rules.flatMap((rule) => {
    if (rule.kind !== 'when') return [rule];
    return applies(rule) ? leafRules(rule.rules, applies) : [];
  });
}

export function uniqueFaults(fields: readonly string[], message?: string): FieldError[] {
  return fields.map((field) => {
    const others = fields.filter((other) => other !== field).map(labelOf);
    const problem =
      others.length > 0 ? `is already taken for this ${listed(others)}` : 'is already taken';
    return faultOn(field, { code: 'unique', problem }, message);
  });
}
