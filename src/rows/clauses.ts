// A rough reading of SQL conditions. It only suggests values: the server judges them.

/** A stretch of a condition between ANDs and ORs, such as `length(name) > 3`. */
export interface Clause {
  readonly sql: string;
  /** Columns, among other words. */
  readonly names: readonly string[];
  /** The functions that it calls. */
  readonly calls: readonly string[];
  /** Strings and numbers, without the JSON keys in `path`. */
  readonly constants: readonly string[];
  /** The keys after `->` and `->>`. */
  readonly path: readonly string[];
}

const quoted = `'(?:[^']|'')*'|"(?:[^"]|"")*"`;
const word = String.raw`[\p{L}_][\p{L}\d_$]*`;
const tokens = new RegExp(
  String.raw`--.*|::(?:${word}\.)?${word}|${word}\(|${word}|(?:->>? ?)?(?:${quoted})|\d+(?:\.\d+)?|;`,
  'gu',
);

const unquote = (token: string) =>
  token.slice(1, -1).replaceAll(token.charAt(0).repeat(2), token.charAt(0));

function nameIn(token: string): string | undefined {
  if (token.startsWith('"')) return unquote(token);
  return /^[\p{L}_].*(?<!\()$/u.test(token) ? token.toLowerCase() : undefined;
}

export function clausesOf(sql: string): Clause[] {
  const marked = sql.replace(tokens, (token) =>
    /^(and|or|when|then|else|;)$/i.test(token) ? '\0' : token,
  );
  return marked.split('\0').map((part) => {
    const found: string[] = part.match(tokens) ?? [];
    return {
      sql: part,
      names: found.flatMap((token) => nameIn(token) ?? []),
      calls: found.flatMap((token) =>
        token.endsWith('(') ? token.slice(0, -1).toLowerCase() : [],
      ),
      constants: found
        .filter((token) => /^['\d]/.test(token))
        .map((token) => (token.startsWith("'") ? unquote(token) : token)),
      path: found
        .filter((token) => token.startsWith('->'))
        .map((token) => unquote(token.replace(/^->>? ?/, ''))),
    };
  });
}

/** Adds the clauses of the functions that these call, and of those that they call in turn. */
export function withCalled(
  clauses: readonly Clause[],
  sources: ReadonlyMap<string, string>,
): Clause[] {
  const all = [...clauses];
  const seen = new Set<string>();
  for (const { calls } of all)
    for (const name of calls) {
      if (!seen.has(name)) all.push(...clausesOf(sources.get(name) ?? ''));
      seen.add(name);
    }
  return all.filter(({ constants }, index) => index < clauses.length || constants.length > 0);
}

/** Puts an expression in the place of each name that `expressions` has. */
export function inline(sql: string, expressions: ReadonlyMap<string, string>): string {
  return sql.replace(tokens, (token) => expressions.get(nameIn(token) ?? '') ?? token);
}
