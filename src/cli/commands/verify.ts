import { findRoot } from '../../project/project.js';
import { forGitHub, forTerminal, summaryOf } from '../output/findings.js';
import { progressLines, scratchFlags } from '../output/replaying.js';
import { command, flags, ignoredFlags, interruptSignal, textFlag } from './command.js';

export const verify = command({
  usage: 'verify',
  summary: 'Rehearse on a scratch server: test each down, and find what would hurt a live app',
  flags: {
    version: flags.version,
    since: textFlag('Only the migrations added or edited since this git reference'),
    ...scratchFlags,
    github: {
      type: 'boolean',
      conflicts: 'json',
      describe: 'Print the findings as annotations for GitHub Actions',
    },
    env: { ...flags.env, hidden: true },
    ...ignoredFlags,
    json: flags.json,
  },
  examples: [
    ['poi migrate verify', 'Rehearse the whole history'],
    ['poi migrate verify --since origin/main --github', 'Check a pull request'],
  ],
  usageErrors: ['migration_not_found', 'migration_ambiguous'],
  async run({ version, since, scratchUrl, github, env }, report) {
    if (env !== undefined) {
      const message =
        "--env has no effect: verify uses a scratch database. `poi migrate drift` reads an environment's.";
      report.onEvent({ type: 'warning', message });
    }
    const tasks = await import('../../tasks/verify.js');
    const result = await tasks.verify({
      version,
      since,
      scratchUrl,
      signal: interruptSignal(),
      onEvent: report.onEvent,
      onProgress: progressLines(),
    });
    const { findings } = result;
    report.result(result, () => [
      ...(github ? forGitHub(findings, findRoot(process.cwd())) : forTerminal(findings)),
      summaryOf(result),
    ]);
    return result.ok;
  },
});
