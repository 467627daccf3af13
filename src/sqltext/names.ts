// Hand-written SQL resolves names through the search path, so `lower` may not be the built-in function.
// Type inference must not assume that it is.
import { type Node, nodeAs } from './parser.js';

/** The unqualified names of a statement's tables, functions, operators and types. */
export function bareNamesIn(statement: Node): string[] {
  const names = new Set<string>();
  JSON.stringify(statement, (key, value: unknown) => {
    const name = key === 'relname' ? value : bareName(key, value);
    if (typeof name === 'string') names.add(name);
    return value;
  });
  return [...names];
}

/** A copy in which the functions, operators and types with those names can't pass for built-in ones. */
export function qualifyNames(statement: Node, shadowed: ReadonlySet<string>): Node {
  return JSON.parse(JSON.stringify(statement), (key, value: unknown) =>
    shadowed.has(bareName(key, value) ?? '')
      ? [{ String: { sval: '$user' } }, ...(value as Node[])]
      : value,
  );
}

function bareName(key: string, value: unknown): string | undefined {
  if (!/^(funcname|name|names)$/.test(key) || !Array.isArray(value) || value.length !== 1)
    return undefined;
  const [part] = value as [Node];
  return nodeAs(part, 'String')?.sval;
}
