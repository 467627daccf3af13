// All text from the database enters generated code through this file, which escapes it.
import { memoizeText } from '../../base/collections.js';
import { isIdentifier } from '../names/identifiers.js';

const width = 100;

/** Source code that `literal` writes as it is, without quotes. */
export class Code {
  constructor(readonly text: string) {}
}

export const quoted = memoizeText((text): string => {
  const escaped = text
    .replace(/[\\']/g, '\\$&')
    .replaceAll('\n', '\\n')
    .replace(/[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu, escapeSequence);
  return `'${escaped}'`;
});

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

/** A property name, quoted if it is not an identifier. */
export const property = memoizeText((key): string => (isIdentifier(key) ? key : quoted(key)));

/**
 * Data as source, on one line where that fits.
 *
 * @param used How much of the first line is taken already.
 */
export function literal(value: unknown, indent = '', used = indent.length): string {
  const flat = value instanceof Map && value.size > 0 ? undefined : onOneLine(value, width - used);
  if (flat !== undefined) return flat;
  const inner = `${indent}  `;
  const lines: string[] = [];
  eachPart(value as object, (prefix, part) =>
    lines.push(`${inner}${prefix}${literal(part, inner, inner.length + prefix.length)},\n`),
  );
  const inside = lines.length > 0 ? `\n${lines.join('')}${indent}` : '';
  return Array.isArray(value) ? `[${inside}]` : `{${inside}}`;
}

/** Undefined for an array or an object that needs more room. */
function onOneLine(value: unknown, room: number): string | undefined {
  if (typeof value === 'string') return quoted(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Code) return value.text;
  let inside: string | undefined = '';
  eachPart(value, (prefix, part) => {
    if (inside === undefined) return;
    const text = inside.length > room ? undefined : onOneLine(part, room - inside.length);
    inside = text === undefined ? undefined : `${inside}${inside && ', '}${prefix}${text}`;
  });
  if (inside === undefined) return undefined;
  const flat = Array.isArray(value) ? `[${inside}]` : inside ? `{ ${inside} }` : '{}';
  return flat.length < room ? flat : undefined;
}

/** A Map is an object that always gets a line for each entry. Undefined entries are left out. */
function eachPart(value: object, visit: (prefix: string, part: unknown) => void): void {
  const entry = (part: unknown, key: string) => {
    if (part === undefined) return;
    if (!(key in Object.prototype)) visit(label(key), part);
    // Written plainly, this key would set the object's prototype.
    else if (key === '__proto__') visit("['__proto__']: ", part);
    // Under a key such as `constructor`, the compiler expects Object's own member and widens ours.
    else visit(label(key), new Code(`${onOneLine(part, Infinity)} as const`));
  };
  if (Array.isArray(value)) for (const item of value) visit('', item);
  else if (value instanceof Map) value.forEach(entry);
  else for (const key in value) entry((value as Record<string, unknown>)[key], key);
}

const label = memoizeText((key) => `${property(key)}: `);

/** A member of an interface or an object type, for a template to write as `doc key:type;`. */
export interface Member {
  readonly doc: string;
  readonly key: string;
  /** Starts with a space or a line break. */
  readonly type: string;
}

/** @param prefix The indent and modifier that the template writes. They decide where lines wrap. */
export function member(
  prefix: string,
  key: string,
  alternatives: readonly string[],
  comment: string | null = null,
): Member {
  const indent = ' '.repeat(prefix.length - prefix.trimStart().length);
  const type = union(alternatives, indent, prefix.length + key.length + 2);
  return { doc: doc(comment, indent), key, type };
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
  if (!comment) return '';
  const lines = comment
    .replace(/\*\//g, '*\\/')
    // Compilers and bundlers treat these tags as directives, so they are escaped.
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
