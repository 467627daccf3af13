// The text of a down that poi writes, and how poi knows it again.
import { hash } from 'node:crypto';
import { redact } from '../../base/redact.js';
import { printable } from '../../base/words.js';
import { checksumOf } from './checksum.js';
import type { Migration, MigrationScript } from './migration.js';

/** Users' files contain this, so it must not change. */
const stamp = /(?<=^-- Written .* \()up ([0-9a-f]{8}), down ([0-9a-f]{8})(?=\)\.$)/m;
const blankStamp = 'up 00000000, down 00000000';

const todoPrefix = '-- To do: ';

/** One line, whatever the text holds. Other tools' markers and directives count only at the start of a comment. */
export function commentLine(prefix: `-- ${string}`, text: string): string {
  return `${prefix}${printable(redact(text)).replace(/[\u2028\u2029]/g, ' ')}`
    .trimEnd()
    .concat('\n');
}

/** Marks an up or a down as unfinished. */
export function draftComments(todo: readonly string[]): string {
  const lines = todo.map((each) => commentLine(todoPrefix, each)).join('');
  return `-- poi:draft\n${lines}-- Finish the SQL below, delete the poi:draft line, and test it with \`poi migrate verify\`.\n`;
}

interface DownContent {
  readonly sql: string;
  readonly lost: readonly string[];
  readonly todo: readonly string[];
}

/** @param stamped False for a down that poi is never to rewrite. Otherwise `stampFor` has to complete it. */
export function downText({ sql, lost, todo }: DownContent, { stamped = true } = {}): string {
  const isDraft = todo.length > 0;
  const comments = [
    `-- Written ${isDraft ? 'by poi, and not proven' : 'and proven by poi'}${stamped ? ` (${blankStamp})` : ''}.\n`,
    isDraft ? draftComments(todo) : '',
    ...lost.map((each) => commentLine('-- Lost for good: ', `${each}.`)),
  ];
  return `${comments.join('')}${sql && `\n${sql.trimEnd()}\n`}`;
}

/**
 * Returns a function that puts the digests into the header.
 *
 * @param script The down script as it will be read back, with its layout's markers.
 */
export function stampFor({ up }: Migration, script: string): (text: string) => string {
  const digests = `up ${checksumOf(up).slice(0, 8)}, down ${digestOf(script)}`;
  return (text) => text.replace(stamp, digests);
}

function digestOf(script: string): string {
  return hash('sha256', script.replace(stamp, blankStamp).trimEnd()).slice(0, 8);
}

/** The checksum's start of the up that poi wrote this down for. Undefined if a person wrote or edited it. */
export function stampedUp(script: string): string | undefined {
  const [, up, down] = stamp.exec(script) ?? [];
  return down !== undefined && down === digestOf(script) ? up : undefined;
}

export function isProven(script: MigrationScript): boolean {
  const [head = ''] = script.read();
  return /^-- Written and proven by poi/m.test(head);
}

/** What a draft's comments say is left to do. */
export function todosOf(script: MigrationScript): string[] {
  const [head = ''] = script.read();
  return head
    .split('\n')
    .flatMap((line) => (line.startsWith(todoPrefix) ? [line.slice(todoPrefix.length)] : []));
}
