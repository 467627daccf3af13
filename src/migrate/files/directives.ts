import { parseDuration } from '../../base/duration.js';
import { PoiError } from '../../base/errors.js';
import { didYouMean } from '../../base/nearest.js';
import { remarksIn } from '../../base/sql-quotes.js';
import { listed } from '../../base/words.js';
import { after, excerpt, type Place, type Script } from '../../sqltext/script.js';
import { type AllowableRule, allowableRules, isAllowable } from './rules.js';

/** A finding of `verify` that its author accepts. */
export interface Allowance {
  readonly rule: AllowableRule;
  /** The line of the comment. */
  readonly line: number;
}

/** What a file's `-- poi:` comments say. */
export interface Directives {
  noTransaction?: boolean;
  /** In milliseconds. */
  lockTimeout?: number;
  /** Why the migration can't be undone. */
  irreversible?: string;
  /** `squash` wrote it. */
  squashed?: boolean;
  /** A down that is not finished. */
  draft?: boolean;
  allowances?: Allowance[];
}

const directivePattern = /--[^\S\n]*poi[^\S\n]*:/i;

const names = ['no-transaction', 'lock-timeout', 'irreversible', 'draft', 'allow', 'replaces'];

/** Adds the directives among the comments of some SQL, which begins at `place`, to `directives`. */
export function readDirectives(
  script: Script,
  sql: string,
  place: Place,
  directives: Directives,
): void {
  if (!directivePattern.test(sql)) return;
  for (const remark of remarksIn(sql)) {
    const text = remark.text.replace(/^-+/, '--');
    if (text.search(directivePattern) !== 0) continue;
    const [, written = '', argument = ''] =
      /^\s*([^\s=:]*)[\s=:]*(.*?)\s*$/s.exec(text.replace(directivePattern, '')) ?? [];
    const here = after(place, sql.slice(0, remark.at));
    const invalid = (cause: string, nextStep: string) =>
      new PoiError('migration_invalid', `${cause}\n${excerpt(script, here)}\n${nextStep}`);

    const name = written.toLowerCase();
    if (name === 'no-transaction') {
      if (argument !== '' && !argument.startsWith('--'))
        throw invalid('poi:no-transaction takes no value.', 'Put the rest on a line of its own.');
      directives.noTransaction = true;
    } else if (name === 'lock-timeout') {
      const milliseconds = parseDuration(argument);
      if (milliseconds === undefined)
        throw invalid(
          'poi:lock-timeout needs a duration.',
          'Write 500ms, 30s or 5min; or 0 to wait for ever.',
        );
      directives.lockTimeout = milliseconds;
    } else if (name === 'irreversible') {
      if (argument === '')
        throw invalid(
          'poi:irreversible needs a reason.',
          'Write it after the directive, on the same line.',
        );
      directives.irreversible = argument;
    } else if (name === 'replaces') {
      directives.squashed = true;
      // A down would remove one record, and leave those of the other migrations.
      directives.irreversible ??= 'it replaces earlier migrations.';
    } else if (name === 'draft') {
      directives.draft = true;
    } else if (name === 'allow') {
      // Commas join the rules, and whatever follows them is the author's reason.
      const [rules = ''] = /^[\w-]*(?:\s*,\s*[\w-]+)*/.exec(argument) ?? [];
      for (const rule of rules.split(/\s*,\s*/)) {
        if (!isAllowable(rule))
          throw invalid(
            rule === '' ? 'poi:allow needs a rule.' : `There is no rule "${rule}" to allow.`,
            didYouMean(rule, allowableRules).trim() || `The rules are ${listed(allowableRules)}.`,
          );
        directives.allowances ??= [];
        directives.allowances.push({ rule, line: here.line });
      }
    } else if (/^--\s*poi/.test(text) || didYouMean(name, names)) {
      // In capitals and unlike any directive, it is prose: POI is also a point of interest.
      throw invalid(
        `There is no directive poi:${written}.`,
        didYouMean(name, names).trim() || `The directives are ${listed(names)}.`,
      );
    }
  }
}
