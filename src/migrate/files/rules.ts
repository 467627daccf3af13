/** What `verify` can find, and `-- poi:allow` can accept. Users' files hold these names: keep them. */
export const allowableRules = [
  'down-missing',
  'down-fails',
  'down-differs',
  'redo-fails',
  'redo-differs',
  'table-rewrite',
  'table-scan',
  'index-build',
  'bulk-write',
  'drop-table',
  'drop-column',
  'drop-function',
  'drop-sequence',
  'rename-table',
  'rename-column',
  'rename-function',
  'rename-sequence',
  'rename-enum-value',
  'change-type',
  'required-column',
  'generated-column',
  'data-loss',
] as const;

export type AllowableRule = (typeof allowableRules)[number];

export function isAllowable(name: string): name is AllowableRule {
  return allowableRules.some((rule) => rule === name);
}
