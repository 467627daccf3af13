import type { PoiError } from '../../base/errors.js';
import { MigrationError } from '../../migrate/run/failure.js';
import type { UnplacedFinding } from './findings.js';

export const tryAnotherServer =
  'If it needs an extension or a version that the scratch server lacks, name another with --scratch-url.';

const failures = {
  'up-fails': {
    what: 'up fails',
    advice: `Correct it: nothing after it was tried. ${tryAnotherServer}`,
  },
  'down-fails': {
    what: 'down fails',
    advice:
      'Correct the down, which can be edited at any time. Or say in it that there is no way back: `-- poi:irreversible REASON`.',
  },
  'redo-fails': {
    what: 'up fails when it is run again after its down',
    advice: 'Have the down also remove the rows, roles and whatever else the up trips over.',
  },
};

/** The runner's own message also tells what became of the database, which is of no interest here. */
export function failureFinding(rule: keyof typeof failures, error: PoiError): UnplacedFinding {
  const { what, advice } = failures[rule];
  const [cause, ...rest] = error.message.split('\n');
  const notes = rest.filter((line) => /^(Detail|Hint): /.test(line));
  return {
    rule,
    line: error instanceof MigrationError ? error.line : undefined,
    message: [`${what}: ${cause}`, ...notes].join(' '),
    advice,
  };
}
