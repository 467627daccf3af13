// Everything from the database enters generated code through this file, so that it stays text.
import { isRecord } from '../../base/collections.js';
import { isIdentifier } from '../names/identifiers.js';

const width = 100;

/** Code, as against data that `literal` has to spell. */
export class Code {
  constructor(readonly text: string) {}
}

export function quoted(text: string): string {
  const escaped = text
    .replace(/[\\']/g, '\\$&')
    .replaceAll('\n', '\\n')
    .replace(/[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu, escapeSequence);
  return `'${escaped}'`;
}

/** Text that keeps its lines, as a template literal. */
export function multiline(text: string): string {
  const escaped = text
    .replace(/[\\`]|\$(?=\{)/g, '\\$&')
    .replace(/(?![\n\t])[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu, escapeSequence);
  return `\`${escaped}\``;
}

function escapeSequence(character: string): string {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`;
}

/** A key in a type. */
export function property(key: string): string {
  return isIdentifier(key) ? key : quoted(key);
}

/**
 * Data as source, on one line where that fits.
 *
 * @param used How much of the first line is taken already.
 */
export function literal(value: unknown, indent = '', used = indent.length): string {
  const flat = onOneLine(value);
  const parts = partsOf(value);
  if (!parts || (used + flat.length < width && !(value instanceof Map))) return flat;
  const inner = `${indent}  `;
  const lines = parts.map(
    ([prefix, part]) => `${inner}${prefix}${literal(part, inner, inner.length + prefix.length)},\n`,
  );
  if (lines.length === 0) return flat;
  return Array.isArray(value) ? `[\n${lines.join('')}${indent}]` : `{\n${lines.join('')}${indent}}`;
}

function onOneLine(value: unknown): string {
  const parts = partsOf(value)?.map(([prefix, part]) => `${prefix}${onOneLine(part)}`);
  if (!parts)
    return value instanceof Code
      ? value.text
      : typeof value === 'string'
        ? quoted(value)
        : String(value);
  if (Array.isArray(value)) return `[${parts.join(', ')}]`;
  return parts.length === 0 ? '{}' : `{ ${parts.join(', ')} }`;
}

/** A Map is an object that always gets a line for each entry. Undefined entries are left out. */
function partsOf(value: unknown): [prefix: string, part: unknown][] | undefined {
  if (Array.isArray(value)) return value.map((item) => ['', item]);
  if (!isRecord(value) || value instanceof Code) return undefined;
  const entries: [string, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
  return entries
    .filter(([, part]) => part !== undefined)
    .map(([key, part]) => {
      // Written plainly, this key would set the object's prototype.
      const prefix = `${key === '__proto__' ? "['__proto__']" : property(key)}: `;
      // Under a key such as `constructor`, the compiler expects Object's own member and widens ours.
      const widened = key in Object.prototype && key !== '__proto__';
      return [prefix, widened ? new Code(`${onOneLine(part)} as const`) : part];
    });
}

/** ` A | B`, or a member on each line if that would not fit. */
export function union(members: readonly string[], indent: string, used: number): string {
  const flat = ` ${members.join(' | ') || 'never'}`;
  return members.length < 2 || used + flat.length < width
    ? flat
    : members.map((member) => `\n${indent}  | ${member}`).join('');
}

/** A JSDoc comment and its line end, or nothing. */
export function doc(comment: string | null, indent = ''): string {
  const lines = (comment ?? '')
    .replace(/\*\//g, '*\\/')
    // Compilers and bundlers take orders from some tags.
    .replace(/@(?=ts-|jsx|internal|__|vite)/gi, '\\@')
    .trim()
    .split(/\r\n|[\n\r\u2028\u2029]/)
    .map((line) => line.replace(/[^\P{Cc}\t]|[\u202a-\u202e\u2066-\u2069]/gu, ' ').trimEnd());
  if (lines.length > 1)
    return `${indent}/**\n${lines.map((line) => `${indent} *${line && ' '}${line}\n`).join('')}${indent} */\n`;
  return lines[0] ? `${indent}/** ${lines[0]} */\n` : '';
}

/** A file with no export would not be a module. */
export function declarations(blocks: readonly string[]): string {
  return `${blocks.join('\n\n') || 'export {};'}\n`;
}

/** A declaration whose value moves to a line of its own if it must. */
export function assignment(head: string, value: string): string {
  return head.length + value.length + 3 < width ? `${head} = ${value};` : `${head} =\n  ${value};`;
}
