import type { ScanToken } from 'libpg-query';
import type { Parser } from './parser.js';

/** A token, and its index in the original text. */
export interface SqlToken {
  readonly text: string;
  readonly at: number;
}

/** SQL whose `:name` parameters have been numbered. */
export interface NumberedSql {
  readonly text: string;
  /** The parameters' names, starting with that of `$1`. */
  readonly names: readonly string[];
  readonly comments: readonly SqlToken[];
  /** Parameters such as `$1` that the original text had. */
  readonly positional: readonly SqlToken[];
  /** Where the old text first has a character such as a no-break space, outside quotes and comments. */
  readonly invisibleAt: number | undefined;
  /** Where an index of the new text was in the old. */
  originalIndex(index: number): number;
}

const reserved = 4;

/** The server's own scanner tells parameters from casts, strings and comments. */
export function numberParameters(sql: string, parser: Parser): NumberedSql {
  // If it can't be scanned, the server will say why.
  const tokens = inCharacters(sql, parser.tokens(sql) ?? []);
  const names: string[] = [];
  const shifts: { after: number; by: number }[] = [];
  let text = '';
  let copied = 0;
  for (const [index, token] of tokens.entries()) {
    const [before, name] = [tokens[index - 1], tokens[index + 1]];
    if (
      token.text !== ':' ||
      name?.start !== token.end ||
      !/^[\p{L}_][\p{L}\p{N}_]*$/u.test(name.text)
    )
      continue;
    // As in the slice a[low:high], or in json_object('key':value).
    if (before?.end === token.start && endsOperand(before)) continue;
    if (!names.includes(name.text)) names.push(name.text);
    // After a keyword, the dollar sign would be a part of its word.
    const gap = before?.end === token.start && before.keywordKind === reserved ? ' ' : '';
    text += `${sql.slice(copied, token.start)}${gap}$${names.indexOf(name.text) + 1}`;
    copied = name.end;
    shifts.push({ after: text.length, by: copied - text.length });
  }
  const piecesOf = (kind: string) =>
    tokens
      .filter(({ tokenName }) => tokenName === kind)
      .map(({ text: piece, start }) => ({ text: piece, at: start }));
  return {
    text: text + sql.slice(copied),
    names,
    comments: piecesOf('SQL_COMMENT'),
    positional: piecesOf('PARAM'),
    invisibleAt: invisibleIn(sql, tokens),
    originalIndex: (index) => index + (shifts.findLast(({ after }) => after <= index)?.by ?? 0),
  };
}

const invisible = /(?![ \t\n\r\f\v\u200c\u200d])[\p{Cc}\p{Cf}\p{Z}]/u;

/** To the server such a character is a letter, which joins the words around it. */
function invisibleIn(sql: string, tokens: readonly ScanToken[]): number | undefined {
  if (!invisible.test(sql)) return undefined;
  // The scanner refuses one directly after a number.
  if (tokens.length === 0) {
    const at = sql.search(new RegExp(`(?<=\\d)${invisible.source}`, 'u'));
    return at === -1 ? undefined : at;
  }
  const word = tokens.find(
    ({ tokenName, text }) => tokenName === 'IDENT' && text[0] !== '"' && invisible.test(text),
  );
  return word && word.start + word.text.search(invisible);
}

function endsOperand({ text, tokenName, keywordKind }: ScanToken): boolean {
  return (
    keywordKind !== reserved && !tokenName.endsWith('COMMENT') && /[\p{L}\p{N}_)\]'"$]$/u.test(text)
  );
}

/** The scanner counts bytes. */
function inCharacters(sql: string, tokens: readonly ScanToken[]): ScanToken[] {
  const bytes = Buffer.from(sql);
  let [byte, index] = [0, 0];
  const advance = (to: number) => {
    index += bytes.toString('utf8', byte, to).length;
    byte = to;
    return index;
  };
  return tokens.map((token) => ({
    ...token,
    start: advance(token.start),
    end: advance(token.end),
  }));
}
