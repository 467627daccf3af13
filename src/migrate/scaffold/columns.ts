import { own } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { plural } from '../../base/inflect.js';
import { didYouMean } from '../../base/nearest.js';
import { listed, snakeCase } from '../../base/words.js';

/** A column argument of `new`: `email:text:unique`, `user:references`, `zip:text:null`. */
export interface ColumnSpec {
  readonly name: string;
  readonly type: string;
  /** Undefined where the spec does not say. */
  readonly nullable: boolean | undefined;
  readonly unique: boolean;
  readonly index: boolean;
  readonly default: string | undefined;
  /** The table that it refers to. */
  readonly references: string | undefined;
}

const aliases: Record<string, string> = {
  string: 'text',
  datetime: 'timestamptz',
  binary: 'bytea',
  double: 'double precision',
};
const modifiers = ['null', 'notnull', 'unique', 'index'];
const typePattern =
  /^[a-z_]\w*(\.\w+)?( (precision|varying))?(\(\d+(, ?\d+)?\))?( with(out)? time zone)?(\[\])*$/i;

export function parseColumn(spec: string): ColumnSpec {
  const invalid = (problem: string) =>
    new PoiError(
      'usage',
      `The column "${spec}" ${problem}\nColumns are written as email:text:unique, user:references or zip:text:null.`,
    );
  // A default comes last, so that it may hold colons.
  const [, head = spec, defaultValue] = /^(.*?):default=(.*)$/s.exec(spec) ?? [];
  const [written = '', kind = '', ...rest] = head.split(':');
  if (!/^[\p{L}_][\p{L}\p{N}_]*$/u.test(written) || snakeCase(written) === '')
    throw invalid('needs a name of letters, digits and "_".');
  if (kind === '' || kind === 'default' || modifiers.includes(kind)) throw invalid('has no type.');

  const reference = /^references(?:=([\p{L}\p{N}_.]+))?$/u.exec(kind);
  // The type of the key that a reference points to can be given, where it is not poi's own.
  const keyType = reference
    ? rest.find((word) => /^(uuid|text|integer|int|smallint|bigint)$/.test(word))
    : undefined;
  const type = reference ? (keyType ?? 'bigint') : (own(aliases, kind) ?? kind);
  if (!typePattern.test(type)) throw invalid('has a type that is not spelled like one.');
  const unknown = rest.find((word) => word !== keyType && !modifiers.includes(word));
  if (unknown !== undefined) {
    const advice =
      didYouMean(unknown, modifiers) || ` There are ${listed([...modifiers, 'default=VALUE'])}.`;
    throw invalid(`has the unknown modifier "${unknown}".${advice}`);
  }
  if (rest.includes('null') && rest.includes('notnull')) throw invalid('is both null and notnull.');
  if (defaultValue?.toLowerCase() === 'null')
    throw invalid('would get the text "null" as its default. For NULL, write ":null" instead.');

  const name = /\p{Lu}/u.test(written) ? snakeCase(written) : written;
  const role = name.replace(/_id$/, '');
  return {
    name: reference ? `${role}_id` : name,
    type,
    nullable: rest.includes('null') ? true : rest.includes('notnull') ? false : undefined,
    unique: rest.includes('unique'),
    index: (rest.includes('index') || reference !== null) && !rest.includes('unique'),
    default: defaultValue,
    references: reference ? (reference[1] ?? role.replace(/[^_]+$/, plural)) : undefined,
  };
}
