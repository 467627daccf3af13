import type { ArgumentsCamelCase, Argv, CommandModule, InferredOptionTypes, Options } from 'yargs';
import { parseDuration } from '../../base/duration.js';
import { PoiError } from '../../base/errors.js';
import type { CommonOptions } from '../../context/context.js';
import { isTransient, reportFailure } from '../output/failure.js';
import { Report } from '../output/report.js';
import { printNotice } from '../output/terminal.js';
import { mustHaveOneValueEach } from '../output/usage.js';

/** A flag that takes a text. */
export function textFlag(describe: string) {
  return { type: 'string', requiresArg: true, describe } as const;
}

export const flags = {
  env: textFlag('The environment; default: APP_ENV, or development'),
  json: { type: 'boolean', describe: 'Print the result as JSON' },
  'dry-run': { type: 'boolean', describe: 'Say what would be done, and change nothing' },
  version: textFlag('One migration alone: a fuzzy pattern or a regular expression'),
  tenant: textFlag('With the "tenants" setting: this schema alone'),
} as const satisfies Record<string, Options>;

export const connectionFlags = {
  env: flags.env,
  'database-url': textFlag("Use this database in place of the environment's"),
  wait: {
    type: 'string',
    describe: 'Wait for a server that is starting: 60s, or as long as given',
  },
} as const satisfies Record<string, Options>;

export const selectionFlags = {
  version: flags.version,
  to: textFlag('Go until this migration is the last one applied'),
  steps: { type: 'number', requiresArg: true, describe: 'This many migrations' },
} as const satisfies Record<string, Options>;

/** Accepted and ignored, so that a script can pass the same flags to every `migrate` command. */
export const ignoredFlags = {
  yes: { type: 'boolean', hidden: true },
  // As an alias it would not be hidden from completion.
  y: { type: 'boolean', hidden: true },
  generate: { type: 'boolean', hidden: true },
} as const satisfies Record<string, Options>;

/** What the `migrate` commands that work on tenants have in common. */
export const migrateFlags = {
  tenant: flags.tenant,
  ...connectionFlags,
  ...ignoredFlags,
  json: flags.json,
} as const;

type Flags = Readonly<Record<string, Options>>;

export type Arguments<F extends Flags> = ArgumentsCamelCase<InferredOptionTypes<F>>;

interface Definition<F extends Flags> {
  /** With its positional arguments, as yargs spells them. */
  readonly usage: string;
  readonly summary: string;
  /** Text for the end of its help. */
  readonly details?: string;
  readonly flags: F;
  readonly positionals?: Readonly<Record<string, string>>;
  /** The values that shell completion offers for a flag. The task validates them, with its own messages. */
  readonly completions?: { readonly [Name in keyof F]?: readonly string[] };
  readonly examples: readonly (readonly [command: string, explanation: string])[];
  /** Error codes that exit with 2 in this command, where 1 means that it found something. */
  readonly usageErrors?: readonly PoiError['code'][];
  /** Returns false where it found something, for exit status 1. */
  run(args: Arguments<F>, report: Report): Promise<boolean | undefined>;
}

/** A command imports what it needs inside `run`, so that no other command pays for loading it. */
export function command<const F extends Flags>(definition: Definition<F>): CommandModule {
  return {
    command: definition.usage,
    describe: definition.summary,
    builder(yargs: Argv) {
      for (const [name, describe] of Object.entries(definition.positionals ?? {}))
        yargs.positional(name, { describe, type: 'string' });
      if (definition.details) yargs.epilogue(definition.details);
      if (process.argv.includes('--get-yargs-completions'))
        for (const [name, values = []] of Object.entries(definition.completions ?? {}))
          yargs.choices(name, values);
      return yargs
        .options(definition.flags)
        .check((given) => mustHaveOneValueEach(definition.flags, given))
        .example(definition.examples.map(([line, explanation]) => [line, explanation]));
    },
    async handler(args) {
      const report = new Report(args.json === true);
      try {
        if ((await definition.run(args as Arguments<F>, report)) === false) process.exitCode = 1;
      } catch (error) {
        const status = reportFailure(error, report);
        if ('wait' in definition.flags && args.wait === undefined && isTransient(error))
          printNotice('If the server is starting or busy, --wait keeps trying.');
        const misused = error instanceof PoiError && definition.usageErrors?.includes(error.code);
        process.exitCode = misused ? 2 : status;
      } finally {
        report.stop();
      }
    },
  };
}

/** A task's options: those of the connection, and each of the `passed` flags under its own name. */
export function commonOptions<
  A extends Arguments<typeof connectionFlags>,
  K extends keyof A = never,
>(args: A, { onEvent }: Report, passed: readonly K[] = []): CommonOptions & Pick<A, K> {
  const { env, databaseUrl: url, wait } = args;
  const own = Object.fromEntries(passed.map((name) => [name, args[name]])) as Pick<A, K>;
  return { ...own, env, url, wait: wait === undefined ? 0 : parseWait(wait), onEvent };
}

/** A bare `--wait` is a minute, and a bare number is seconds. */
function parseWait(text: string): number {
  const milliseconds = parseDuration(/^[\d.]*$/.test(text) ? `${text || 60}s` : text);
  if (milliseconds !== undefined) return milliseconds;
  throw new PoiError('usage', '--wait takes a duration, such as 30s or 2min.');
}

const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Ctrl-C still ends the process, but not while it writes files: no listener runs during synchronous code. */
export function deferSignals(): void {
  for (const name of signals) process.once(name, () => process.kill(process.pid, name));
}

/** Ctrl-C stops the run in good order. A second one ends the process, as it would have anyway. */
export function interruptSignal(
  notice = 'Stopping: cancelling the running statement.',
): AbortSignal {
  const controller = new AbortController();
  const stop = () => {
    if (controller.signal.aborted) return;
    printNotice(notice);
    controller.abort();
    // npm passes on a signal that the terminal has already sent to both of us.
    setTimeout(() => {
      for (const name of signals) process.off(name, stop);
    }, 500).unref();
  };
  for (const name of signals) process.on(name, stop);
  return controller.signal;
}
