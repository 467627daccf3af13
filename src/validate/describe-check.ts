import { listed } from '../base/words.js';
import type { Check, CheckOperand, Comparison } from '../values/check.js';
import { type Flaw, labelOf } from './fault.js';

const wording: Record<Comparison, readonly [quantity: string, time: string]> = {
  '=': ['', ''],
  '<>': ['other than ', 'other than '],
  '<': ['less than ', 'before '],
  '<=': ['at most ', 'no later than '],
  '>': ['greater than ', 'after '],
  '>=': ['at least ', 'no earlier than '],
};

const mirrored = { '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

/** A broken check, in words about one of its fields where it is simple enough to have any. */
export function checkFlaw(constraint: string, check: Check | undefined, field: string): Flaw {
  const demand = check && demandOf(check, field);
  return {
    code: 'check',
    constraint,
    problem: demand ? `must be ${demand}` : `breaks the rule "${constraint}"`,
  };
}

function demandOf(check: Check, field: string): string | undefined {
  if ('and' in check || 'or' in check) {
    const parts = ('and' in check ? check.and : check.or).map((part) => demandOf(part, field));
    return parts.includes(undefined) ? undefined : parts.join('and' in check ? ' and ' : ', or ');
  }
  if ('isNull' in check) return check.isNull === field ? 'null' : undefined;
  if ('not' in check)
    return 'isNull' in check.not && check.not.isNull === field ? 'present' : undefined;

  const show = (operand: CheckOperand) => {
    if (typeof operand === 'string') return check.as === 'text' ? JSON.stringify(operand) : operand;
    return 'field' in operand ? labelOf(operand.field) : `the length of ${labelOf(operand.length)}`;
  };
  const about = (subject: CheckOperand, demand: string) => {
    if (typeof subject === 'string') return undefined;
    if ('field' in subject) return subject.field === field ? demand : undefined;
    return subject.length === field ? `${demand} characters long` : undefined;
  };
  if ('oneOf' in check) return about(check.oneOf[0], listed(check.oneOf[1].map(show), 'or'));
  const [left, comparison, right] = check.compare;
  const kind = check.as === 'date' || check.as === 'timestamp' ? 1 : 0;
  return (
    about(left, `${wording[comparison][kind]}${show(right)}`) ??
    about(right, `${wording[mirrored[comparison]][kind]}${show(left)}`)
  );
}
