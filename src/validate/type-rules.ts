import { own } from '../base/collections.js';
import { counted } from '../base/words.js';
import { parseDecimal, rescale } from '../values/decimal.js';
import { leavesOf, parseArray, parseFields, splitRanges } from '../values/literals.js';
import { baseOf, type SqlType, splitModifiers } from '../values/sql-type.js';
import { checkIssue } from './describe-check.js';
import { countCharacters, evaluate } from './evaluate.js';
import type { Issue } from './fault.js';

export const required: Issue = { code: 'required', problem: 'is required' };

/** Why the server would refuse a text for a type. It may still refuse one that has no issues here. */
export function issuesOf(type: SqlType, text: string | null): Issue[] {
  if (typeof type === 'object' && type.kind === 'domain') {
    if (text === null && type.notNull) return [required];
    const beneath = issuesOf(type.of, text);
    if (beneath.length > 0) return beneath;
    return Object.entries(type.checks ?? {})
      .filter(([, check]) => evaluate(check, () => asStored(type.of, text)) === false)
      .map(([name, check]) => checkIssue(name, check, 'value'));
  }
  if (text === null) return [];
  if (typeof type === 'string' || type.kind === 'int8') {
    const { name, modifiers } = splitModifiers(typeof type === 'string' ? type : 'int8');
    const issue = own(scalarRules, name)?.(text, modifiers);
    return issue ? [issue] : [];
  }
  if (type.kind === 'array') return issuesInParts(type, text, issuesOf).slice(0, 1);
  return type.kind === 'composite' ? issuesInParts(type, text, issuesOf) : [];
}

/** Runs `check` on each element, bound or field of a value, and says in each issue which it was. */
export function issuesInParts(
  type: Exclude<SqlType, string>,
  text: string,
  check: typeof issuesOf,
): Issue[] {
  const checkAll = (part: string, of: SqlType, texts: readonly (string | null)[]) =>
    texts.flatMap((each) => inPart(part, check(of, each)));
  const boundsOf = (range: string) => parseFields(range, 0, 'range').fields;
  switch (type.kind) {
    case 'array':
      return checkAll('an element', type.of, leavesOf(parseArray(text, type.delimiter ?? ',')));
    case 'multirange':
      return checkAll('a bound', type.of, splitRanges(text).flatMap(boundsOf));
    case 'range':
      return checkAll('a bound', type.of, boundsOf(text));
    case 'composite': {
      const { fields } = parseFields(text);
      return type.fields.flatMap(([key, of], at) =>
        checkAll(`a field "${key}"`, of, [fields[at] ?? null]),
      );
    }
    default:
      return [];
  }
}

/** The value that a check will see, once the type has rounded or cut it. */
export function asStored(type: SqlType, text: string | null): string | null {
  const base = baseOf(type);
  if (text === null || typeof base !== 'string') return text;
  const { name, modifiers } = splitModifiers(base);
  const [size, scale = 0] = modifiers;
  if (name === 'float4') return String(Math.fround(Number(text)));
  if (size === undefined) return text;
  if (name === 'varchar') return text.length > size ? [...text].slice(0, size).join('') : text;
  const decimal = name === 'numeric' && parseDecimal(text);
  return decimal ? `${rescale(decimal, scale).digits}e${-scale}` : text;
}

export function inPart(part: string, issues: readonly Issue[]): Issue[] {
  return issues.map((issue) => ({ ...issue, problem: `has ${part} that ${issue.problem}` }));
}

type ScalarRule = (text: string, modifiers: readonly number[]) => Issue | undefined;

function integerOf(bits: bigint): ScalarRule {
  const limit = 2n ** (bits - 1n);
  const issue: Issue = { code: 'range', problem: `must be between ${-limit} and ${limit - 1n}` };
  const safeLength = String(limit).length - 1;
  return (text) => {
    if (text.length <= safeLength) return undefined;
    const value = BigInt(text);
    return value < -limit || value >= limit ? issue : undefined;
  };
}

/** The server drops spaces beyond the limit without complaint. */
const characters: ScalarRule = (text, [size]) => {
  if (size === undefined || text.length <= size) return undefined;
  let end = text.length;
  while (text[end - 1] === ' ') end--;
  if (countCharacters(text.slice(0, end)) <= size) return undefined;
  return { code: 'length', problem: `must be at most ${counted(size, 'character')} long` };
};

const numeric: ScalarRule = (text, [precision, scale = 0]) => {
  // With a digit to spare, no rounding can make it too large.
  const whole = /^-?(\d+)(?:\.\d+)?$/.exec(text)?.[1];
  if (whole && whole.length < (precision ?? 1000) - scale) return undefined;
  const decimal = parseDecimal(text);
  if (!decimal) {
    // Spellings that only some versions accept, and sizes that only the server can judge.
    const rare =
      /^\s*[+-]?(nan|inf(inity)?|0[xob][\da-f_]+|[\d._]*\d[\d._]*(e\s*[+-]?[\d_]+)?)\s*$/i;
    return text.length > 2000 || rare.test(text)
      ? undefined
      : { code: 'type', problem: 'must be a number' };
  }
  if (precision === undefined) return undefined;
  const { digits } = rescale(decimal, scale);
  if ((digits < 0n ? -digits : digits) < 10n ** BigInt(precision)) return undefined;
  const bound = precision < scale ? `1e${precision - scale}` : `1${'0'.repeat(precision - scale)}`;
  return { code: 'range', problem: `must be greater than -${bound} and less than ${bound}` };
};

const float4: ScalarRule = (text) => {
  const size = Math.abs(Number(text));
  const fits = !Number.isFinite(size) || size === 0 || (size < 3.41e38 && size > 7e-46);
  return fits ? undefined : { code: 'range', problem: 'is out of range for a 4-byte float' };
};

const uuid: ScalarRule = (text) =>
  /^([\da-f]{4}-?){7}[\da-f]{4}$/i.test(text.replace(/^\{(.*)\}$/, '$1'))
    ? undefined
    : { code: 'type', problem: 'must be a UUID' };

/** The server reads many spellings. Only an ISO date that does not exist is surely wrong. */
const date: ScalarRule = (text) => {
  if (!/^\d{4}-\d\d-\d\d$/.test(text)) return undefined;
  if (new Date(text).toJSON()?.startsWith(text) && !text.startsWith('0000')) return undefined;
  return { code: 'type', problem: 'must be a date that exists' };
};

const scalarRules: Record<string, ScalarRule> = {
  int2: integerOf(16n),
  int4: integerOf(32n),
  int8: integerOf(64n),
  varchar: characters,
  bpchar: characters,
  numeric,
  float4,
  uuid,
  date,
};
