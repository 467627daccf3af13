import type { Node, RangeVar, RawStmt, ResTarget, ScanToken } from 'libpg-query';
import { messageOf, orElse } from '../base/errors.js';
import { quoteName } from '../base/quote.js';

export type { Node };

type ParsedStatement =
  | { readonly statements: readonly RawStmt[] }
  /** `at` is an index into the text. `unfinished` says that more text might have made it valid. */
  | { readonly statements?: undefined; readonly at: number; readonly unfinished: boolean };

/** PostgreSQL's own parser. */
export interface Parser {
  parse(sql: string): ParsedStatement;
  /** Undefined if the text ends inside a string or a comment. */
  tokens(sql: string): ScanToken[] | undefined;
}

let loading: Promise<Parser> | undefined;

/** Loading takes about as long as the rest of a command, so it waits until something needs it. */
export function loadParser(): Promise<Parser> {
  loading ??= import('libpg-query').then(
    async ({ loadModule, parseSync, scanSync, hasSqlDetails }) => {
      await loadModule();
      return {
        parse(sql) {
          try {
            return { statements: sql.trim() === '' ? [] : (parseSync(sql).stmts ?? []) };
          } catch (error) {
            const position = hasSqlDetails(error) ? (error.sqlDetails?.cursorPosition ?? 0) : 0;
            return {
              at: indexOfCharacter(sql, position),
              unfinished: /^unterminated|at end of input$/.test(messageOf(error)),
            };
          }
        },
        tokens(sql) {
          // The scanner fails on a token with a control character in it, so those become spaces.
          const scannable = sql.replace(/[^\P{Cc}\t\n\r\x7f-\x9f]/gu, ' ');
          return orElse(() => scanSync(scannable).tokens, undefined);
        },
      };
    },
  );
  return loading;
}

/** PostgreSQL counts in code points, and JavaScript in UTF-16 units. */
export function indexOfCharacter(text: string, characters: number): number {
  let index = 0;
  for (let count = 0; count < characters && index < text.length; count++) {
    index += (text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1;
  }
  return index;
}

/** A table's name as the statement has it, quoted for `to_regclass`. */
export function relationName({ schemaname, relname = '' }: RangeVar = {}): string {
  return schemaname ? quoteName(schemaname, relname) : quoteName(relname);
}

/** The strings in a list of `String` nodes, such as the parts of a qualified name. */
export function namesIn(nodes: readonly Node[] | undefined): string[] {
  return (nodes ?? []).map((node) => ('String' in node ? (node.String.sval ?? '') : '*'));
}

/** Such as `SelectStmt`. Empty for a statement that the parser could not read. */
export function typeOf(node: Node | undefined): string {
  return Object.keys(node ?? {})[0] ?? '';
}

type KindOf<N> = N extends unknown ? keyof N : never;

/** A node's fields, if it is of that kind. */
export function nodeAs<Kind extends KindOf<Node>>(node: Node | undefined, kind: Kind) {
  return (node as Extract<Node, Record<Kind, unknown>> | undefined)?.[kind];
}

/** An item of a select list, a column list or a SET clause. */
export function targetIn(node: Node | undefined): ResTarget {
  return nodeAs(node, 'ResTarget') ?? {};
}

export function itemsIn(node: Node | undefined): Node[] {
  return nodeAs(node, 'List')?.items ?? [];
}

/** The column references anywhere in a tree. */
export function columnRefsIn(tree: unknown): Node[] {
  if (typeof tree !== 'object' || tree === null) return [];
  return 'ColumnRef' in tree ? [tree as Node] : Object.values(tree).flatMap(columnRefsIn);
}
