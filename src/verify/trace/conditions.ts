// A scan's condition, as EXPLAIN prints it: with every operation in parentheses of its own.

export type PlanCondition =
  | { readonly all: readonly PlanCondition[] }
  | { readonly any: readonly PlanCondition[] }
  | { readonly column: string; readonly operator: string; readonly value: string };

/** A range of whole numbers that is no wider than this is a batch. */
const widestBatch = 10_000;

/** Stands for the scanned table's alias. No SQL holds it. */
const own = '\0';

export function readCondition(text: string, alias: string): PlanCondition {
  return read(marked(text, alias));
}

/** Whether it leaves a few rows, however many there are, of a table with these unique keys. */
export function confines(condition: PlanCondition, keys: readonly (readonly string[])[]): boolean {
  if ('any' in condition) return condition.any.every((each) => confines(each, keys));
  if ('all' in condition && condition.all.some((each) => confines(each, keys))) return true;
  return keys.some((key) =>
    key
      .map(bare)
      .every(
        (column, place) =>
          fixes(condition, column) || (place === key.length - 1 && isBatch(condition, column)),
      ),
  );
}

/** Of an expression in a plan, and a column of an index. */
export function sameColumn(text: string, column: string, alias: string): boolean {
  return bare(marked(text, alias)) === bare(column);
}

function fixes(condition: PlanCondition, column: string): boolean {
  if ('all' in condition) return condition.all.some((each) => fixes(each, column));
  if ('any' in condition) return condition.any.every((each) => fixes(each, column));
  return condition.column === column && condition.operator === '=';
}

function isBatch(condition: PlanCondition, column: string): boolean {
  const bounds = (each: PlanCondition, side: string): number[] => {
    if ('all' in each) return each.all.flatMap((part) => bounds(part, side));
    if ('any' in each || each.column !== column || !each.operator.startsWith(side)) return [];
    const [, digits] = /^'?(-?\d+)(?:'::(?:integer|bigint|smallint))?$/.exec(each.value) ?? [];
    return digits === undefined || each.operator === '<>' ? [] : [Number(digits)];
  };
  return Math.min(...bounds(condition, '<')) - Math.max(...bounds(condition, '>')) <= widestBatch;
}

function read(text: string): PlanCondition {
  const inner = unwrapped(text);
  const [any, all] = [split(inner, / OR /g), split(inner, / AND /g)];
  if (any.length > 1) return { any: any.map(read) };
  if (all.length > 1) return { all: all.map(read) };
  const [left = '', right = ''] = split(inner, / [<>=]+ /g);
  const operator = inner.slice(left.length, inner.length - right.length).trim();
  if (left.includes(own) === right.includes(own)) return { all: [] };
  if (left.includes(own)) return { column: bare(left), operator, value: right };
  const mirrored = operator.replace(/^[<>](?!>)/, (sign) => (sign === '<' ? '>' : '<'));
  return { column: bare(right), operator: mirrored, value: left };
}

function marked(text: string, alias: string): string {
  const spellings = [`${alias}.`, `"${alias.replaceAll('"', '""')}".`];
  return text.replace(/'[^']*'|(?:(?:"[^"]*")+|[\w$]+)\.?/g, (word) =>
    spellings.includes(word) ? own : word,
  );
}

/** Without the alias, nor the cast by which a varchar is compared. */
function bare(text: string): string {
  return unwrapped(text.replaceAll(own, '').replace(/^(\([^()]+\))::(text|bpchar)$/, '$1'));
}

function unwrapped(text: string): string {
  return /^\(_*\)$/.test(outline(text)) ? unwrapped(text.slice(1, -1)) : text;
}

function split(text: string, separator: RegExp): string[] {
  const cuts = [...outline(text).matchAll(separator)];
  const starts = [0, ...cuts.map((cut) => cut.index + cut[0].length)];
  return starts.map((start, place) => text.slice(start, cuts[place]?.index));
}

/** The same length, with all that is in quotes or parentheses blanked out. */
function outline(text: string): string {
  let depth = 0;
  return text.replace(/'[^']*'|"[^"]*"|[()]|[^'"()]+/g, (part) => {
    if (part === ')') depth--;
    const hidden = depth > 0 || /^['"]/.test(part);
    if (part === '(') depth++;
    return hidden ? '_'.repeat(part.length) : part;
  });
}
