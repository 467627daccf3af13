import { didYouMean } from '../../base/nearest.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { camelCase, capitalize } from '../../base/words.js';
import {
  type NumberedSql,
  numberParameters,
  type SqlToken,
} from '../../sqltext/named-parameters.js';
import type { Node, Parser } from '../../sqltext/parser.js';
import { isIdentifier, isReserved, isTypeName } from '../names/identifiers.js';

/** An error in an SQL file. `at` is an index into its text, and defaults to the statement's start. */
export class QueryFileError extends Error {
  constructor(
    message: string,
    readonly nextStep: string,
    readonly at: number | undefined = undefined,
  ) {
    super(message);
  }
}

/** A `poi:nullable` or `poi:not-null` directive for one column or `:parameter`. */
interface Override extends SqlToken {
  readonly nullable: boolean;
}

/** An SQL file, read without the server's help. */
export interface QuerySource {
  readonly name: string;
  readonly comment: string;
  /** The whole file, so that the server's positions can be traced back. */
  readonly numbered: NumberedSql;
  /** The statement alone. */
  readonly sql: string;
  /** Undefined if poi's parser can't read it. */
  readonly statement: Node | undefined;
  readonly overrides: readonly Override[];
}

const directive = /^--\s*poi\s*:\s*(\S*)/;
const directives = ['nullable', 'not-null'];

/** `active-users` is `activeUsers`. */
export function queryNameOf(stem: string): string {
  const name = /^\p{Ll}[\p{L}\p{N}]*$/u.test(stem) ? stem : camelCase(stem);
  // The generated file may import names that end in SqlType or Codec.
  const free =
    isReserved(name) || /(SqlType|Codec\d*)$/.test(name) || !isTypeName(capitalize(name))
      ? `${name}Query`
      : name;
  if (isIdentifier(free) && /^[^\p{Lu}]/u.test(free) && isTypeName(capitalize(free))) return free;
  throw new QueryFileError(
    `"${stem}" can't be the name of a function.`,
    'Start the name of the file with a letter.',
  );
}

export function readQuery(name: string, text: string, parser: Parser): QuerySource {
  const numbered = numberParameters(text, parser);
  const [unnamed] = numbered.positional;
  if (unnamed)
    throw new QueryFileError(
      `The parameter ${unnamed.text} has no name.`,
      'Write :name in its place.',
      unnamed.at,
    );

  const first = endOfPreamble(numbered.text);
  const { statements } = parser.parse(numbered.text);
  if (statements?.length === 0)
    throw new QueryFileError('The file holds no statement.', 'Write one, or delete the file.');
  const length = statements?.[0]?.stmt_len;
  const end = length
    ? Buffer.from(numbered.text).toString('utf8', 0, (statements?.[0]?.stmt_location ?? 0) + length)
        .length
    : numbered.text.length;
  if (statements && statements.length > 1) {
    const second = end + endOfPreamble(numbered.text.slice(end));
    throw new QueryFileError(
      'The file holds more than one statement.',
      'Give each a file of its own, or chain them in a WITH.',
      numbered.originalIndex(second),
    );
  }

  const prose = numbered.comments.filter(
    (comment) => comment.at < first && !directive.test(comment.text),
  );
  return {
    name,
    comment: prose.map((comment) => comment.text.replace(/^-+ ?/, '')).join('\n'),
    numbered,
    sql: numbered.text.slice(first, end).trimEnd(),
    statement: statements?.[0]?.stmt,
    overrides: numbered.comments.flatMap(overridesIn),
  };
}

function overridesIn({ text, at }: SqlToken): Override[] {
  const [head, name = ''] = directive.exec(text) ?? [];
  if (head === undefined) return [];
  if (!directives.includes(name)) {
    const advice =
      didYouMean(name, directives).trim() || 'A query can use poi:nullable and poi:not-null.';
    throw new QueryFileError(`There is no directive poi:${name}.`, advice, at);
  }
  const subjects = [...text.slice(head.length).matchAll(/"([^"]+)"|[^\s,]+/g)];
  if (subjects.length === 0)
    throw new QueryFileError(
      `poi:${name} does not say what it applies to.`,
      'List columns or :parameters after it.',
      at,
    );
  return subjects.map((found) => ({
    text: found[1] ?? found[0],
    at: at + head.length + found.index,
    nullable: name === 'nullable',
  }));
}
