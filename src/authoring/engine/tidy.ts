// Makes planned statements read as a person's SQL.
import type { ScanToken } from 'libpg-query';
import { quoteName, quoteText } from '../../base/quote.js';
import { outsideStrings } from '../../base/sql-quotes.js';
import { plainName } from '../../migrate/scaffold/table-sql.js';
import { loadParser, type Parser } from '../../sqltext/parser.js';
import type { Change } from './delta.js';
import { layOut } from './layout.js';

/**
 * @param home The schema that is first on the search path. Its name is left out.
 * @param shadowed The names that keep it, since pg_catalog has them too.
 */
export async function scriptOf(
  changes: readonly Pick<Change, 'sql'>[],
  home: string,
  shadowed: readonly string[] = [],
): Promise<string> {
  const parser = await loadParser();
  const statements = changes.map(({ sql }) => `${tidy(sql, { home, shadowed }, parser)};\n`);
  // A statement of several lines stands apart.
  const isTall = (text = '') => text.trimEnd().includes('\n');
  return statements
    .map((text, index) =>
      index > 0 && (isTall(text) || isTall(statements[index - 1])) ? `\n${text}` : text,
    )
    .join('');
}

interface Home {
  readonly home: string;
  readonly shadowed: readonly string[];
}

const shorter: readonly [long: RegExp, short: string][] = [
  [/\btimestamp(\(\d\))? with time zone\b/g, 'timestamptz$1'],
  [/\btimestamp(\(\d\))? without time zone\b/g, 'timestamp$1'],
  [/\bcharacter varying\b/g, 'varchar'],
  [/__pgdelta_replaced\b/g, '_old'],
  // Before 17 there is no MAINTAIN.
  [
    /^GRANT DELETE, INSERT, MAINTAIN, REFERENCES, SELECT, TRIGGER, TRUNCATE, UPDATE ON /g,
    'GRANT ALL ON ',
  ],
  [/ USING btree \(/g, ' ('],
];

/** What a sequence has unless it says otherwise. */
const sequenceDefaults =
  / (AS bigint|INCREMENT BY 1|MINVALUE 1|START WITH 1|CACHE 1|NO CYCLE|MAXVALUE 9223372036854775807|(?<=AS integer.*)MAXVALUE 2147483647)\b/g;

function withoutDefaults(options: string): string {
  // The default start and bounds follow from the direction and the minimum.
  const isUsual = / INCREMENT BY \d+ MINVALUE 1 /.test(options);
  return isUsual ? options.replace(sequenceDefaults, '') : options;
}

/** How the server prints `IN` on a varchar column. Read back in that form, it is stored in another. */
const varcharList =
  /\(([\w.]+|"[^"]+")\)::text (= ANY|<> ALL) \(\(ARRAY\[((?:'[^']*'::character varying(?:, )?){2,})\]\)::text\[\]\)/g;

function tidy(statement: string, place: Home, parser: Parser): string {
  // A function's body is the user's own text.
  const [, head = statement, body = ''] =
    /^(CREATE (?:OR REPLACE )?(?:FUNCTION|PROCEDURE) .*?)(\nAS .*)$/s.exec(statement) ?? [];
  const listed = head.replace(
    varcharList,
    (_, column, operator, values) =>
      `${column} ${operator === '= ANY' ? 'IN' : 'NOT IN'} (${values.replaceAll(/(?<=')::character varying(?=, '|$)/g, '')})`,
  );
  let sql = outsideStrings(listed, (text) =>
    shorter.reduce((each, [long, short]) => each.replace(long, short), text),
  );
  if (sql.startsWith('CREATE SEQUENCE')) sql = withoutDefaults(sql);
  sql = sql.replace(
    /(?<= AS IDENTITY )\((INCREMENT BY [^)]*)\)/g,
    (_, options) => `(${withoutDefaults(` ${options}`).trim()})`,
  );
  const plain = respell(sql + body, place, parser)
    .trim()
    .replace(/;$/, '');
  const broken = plain.replace(/^(create [^\n]*?view [^\n]*? as) +select/, '$1\n select');
  return broken.includes('\n') ? broken : layOut(plain);
}

/** Keywords in lower case, quotes only where they are needed, and no `home.`. */
function respell(sql: string, { home, shadowed }: Home, parser: Parser): string {
  const tokens = parser.tokens(sql) ?? [];
  const bytes = Buffer.from(sql);
  const homes = [plainName(home, parser), quoteName(home)];
  const isQualifier = (at: number) =>
    homes.includes(tokens[at]?.text ?? '') &&
    tokens[at + 1]?.text === '.' &&
    tokens[at - 1]?.text !== '.' &&
    !shadowed.includes(tokens[at + 2]?.text.replaceAll('"', '') ?? '');
  const spell = (token: ScanToken, at: number) => {
    const text = bytes.subarray(token.start, token.end).toString();
    if (isQualifier(at) || isQualifier(at - 1)) return '';
    if (/^[A-Z_]+$/.test(text)) return text.toLowerCase();
    if (text.startsWith('"')) return plainName(text.slice(1, -1).replaceAll('""', '"'), parser);
    const isName =
      /^reg(class|config)$/.test(tokens[at + 2]?.text ?? '') ||
      tokens[at - 2]?.text === 'pg_get_serial_sequence';
    return isName && text.startsWith("'")
      ? quoteText(respell(text.slice(1, -1).replaceAll("''", "'"), { home, shadowed }, parser))
      : text;
  };
  const gapBefore = (at: number) =>
    bytes.subarray(tokens[at - 1]?.end ?? 0, tokens[at]?.start).toString();
  return (
    tokens.map((token, at) => gapBefore(at) + spell(token, at)).join('') + gapBefore(tokens.length)
  );
}
