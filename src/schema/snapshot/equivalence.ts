import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import { loadParser } from '../../sqltext/parser.js';
import { expressionFacts, type FactName, type SqlFact, sqlFacts } from './facts.js';
import { type SchemaObject, withRollback } from './snapshot.js';

/**
 * Whether two objects mean the same by a fact that they spell differently. Each version of
 * PostgreSQL prints in its own way, and even one version prints a restored dump differently.
 *
 * @param scratch A database that has what both refer to.
 */
export async function areEquivalent(
  scratch: Connection,
  name: FactName,
  pair: readonly [SchemaObject, SchemaObject],
): Promise<boolean> {
  const fact = [...sqlFacts, ...expressionFacts].find((each) => each === name);
  if (!fact) return false;
  const inSql = (object: SchemaObject) => /^(sql|plpgsql)$/.test(object.facts().language ?? '');
  if (fact === 'body' && !pair.every(inSql)) return false;
  const [first, second] = pair;
  if (await sameTokens(first.facts()[fact], second.facts()[fact])) return true;
  try {
    return await sameTokens(
      await reprinted(scratch, first, fact),
      await reprinted(scratch, second, fact),
    );
  } catch (error) {
    // It refers to something that only its own side has.
    if (error instanceof DatabaseError) return false;
    throw error;
  }
}

/** Ignores layout, comments, case and needless quotes. */
async function sameTokens(...texts: [string | undefined, string | undefined]): Promise<boolean> {
  const parser = await loadParser();
  const [first, second] = texts.map((text) =>
    (text ? parser.tokens(text) : undefined)
      ?.filter((token) => !/^(--|\/\*)/.test(token.text))
      .map(({ text: word }) =>
        /^\w+$/.test(word) ? word.toLowerCase() : word.replace(/^"([a-z_][a-z\d_]*)"$/, '$1'),
      )
      .join(' '),
  );
  return first !== undefined && first === second;
}

/** The fact, with each piece of SQL in it as the scratch server prints that after reading it. */
async function reprinted(
  scratch: Connection,
  object: SchemaObject,
  fact: SqlFact,
): Promise<string | undefined> {
  // With values, a request can hold only one statement.
  const printedAfter = (statement: string, printing: string, ...values: string[]) =>
    withRollback(scratch, async () => {
      await scratch.rows(statement, []);
      return (await scratch.value(`SELECT ${printing}`, values)) ?? '';
    });
  const asView = (query: string) =>
    printedAfter(`CREATE TEMP VIEW probe AS ${query}`, "pg_get_viewdef('pg_temp.probe'::regclass)");

  let text = object.facts()[fact] ?? '';
  if (fact === 'query') return await asView(text);
  if (fact === 'body') {
    const [creation, signature = ''] = object.expressions();
    if (!creation) return undefined;
    return await printedAfter(creation, 'pg_get_function_sqlbody($1::regprocedure)', signature);
  }
  const expressions = expressionFacts.some((each) => each === fact) ? [text] : object.expressions();
  for (const expression of object.scope === null ? [] : expressions) {
    const printed = await asView(`SELECT ${expression} AS probe FROM ${object.scope}`);
    text = text.replace(expression, () => printed);
  }
  return text;
}
