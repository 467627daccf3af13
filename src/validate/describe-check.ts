import { listed } from '../base/words.js';
import type { Check, CheckOperand, Comparison } from '../values/check.js';
import { type Issue, labelOf } from './fault.js';

const wording: Record<Comparison, readonly [quantity: string, time: string]> = {
  '=': ['', ''],
  '<>': ['other than ', 'other than '],
  '<': ['less than ', 'before '],
  '<=': ['at most ', 'no later than '],
  '>': ['greater than ', 'after '],
  '>=': ['at least ', 'no earlier than '],
};

const mirrored = { '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

/** Describes a failed CHECK in terms of one field, or by its name if it is too complex for that. */
export function checkIssue(constraint: string, check: Check | undefined, field: string): Issue {
  const requirement = check && requirementOf(check, field);
  return {
    code: 'check',
    constraint,
    problem: requirement ? `must be ${requirement}` : `breaks the rule "${constraint}"`,
  };
}

function requirementOf(check: Check, field: string): string | undefined {
  if ('and' in check || 'or' in check) {
    const parts = ('and' in check ? check.and : check.or).map((part) => requirementOf(part, field));
    return parts.includes(undefined) ? undefined : parts.join('and' in check ? ' and ' : ', or ');
  }
  if ('isNull' in check) return check.isNull === field ? 'null' : undefined;
  if ('not' in check)
    return 'isNull' in check.not && check.not.isNull === field ? 'present' : undefined;

  const show = (operand: CheckOperand) => {
    if (typeof operand === 'string') return check.as === 'text' ? JSON.stringify(operand) : operand;
    return 'field' in operand ? labelOf(operand.field) : `the length of ${labelOf(operand.length)}`;
  };
  const about = (subject: CheckOperand, requirement: string) => {
    if (typeof subject === 'string') return undefined;
    if ('field' in subject) return subject.field === field ? requirement : undefined;
    return subject.length === field ? `${requirement} characters long` : undefined;
  };
  if ('oneOf' in check) return about(check.oneOf[0], listed(check.oneOf[1].map(show), 'or'));
  const [left, comparison, right] = check.compare;
  const kind = check.as === 'date' || check.as === 'timestamp' ? 1 : 0;
  return (
    about(left, `${wording[comparison][kind]}${show(right)}`) ??
    about(right, `${wording[mirrored[comparison]][kind]}${show(left)}`)
  );
}
