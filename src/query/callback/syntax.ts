// A callback's source as a syntax tree, with the helpers that search it.
import { type AnyNode, type Function as FunctionNode, parse } from 'acorn';
import { assertDefined } from '../../base/collections.js';

export type Node = AnyNode;

export type Span = Pick<Node, 'start' | 'end'>;

export function contains(outer: Span, inner: Span): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

export function isFunction(node: Node | undefined): node is Node & FunctionNode {
  return node?.type.includes('Function') ?? false;
}

export class Syntax {
  /** Each node comes before its children. Names of properties are left out. */
  readonly nodes: Node[] = [];
  readonly callback: Node & FunctionNode;
  readonly #source: string;
  readonly #parents = new Map<Node, Node>();

  /** Throws for a function that has no source, such as a bound one. */
  constructor(text: string) {
    const options = {
      ecmaVersion: 'latest',
      allowImportExportEverywhere: true,
      allowSuperOutsideMethod: true,
      checkPrivateFields: false,
    } as const;
    try {
      this.#source = `(${text})`;
      this.#visit(parse(this.#source, options));
    } catch {
      // A method's source parses only inside a class.
      this.#source = `(class{${text}})`;
      this.#visit(parse(this.#source, options));
    }
    this.callback = assertDefined(this.nodes.find(isFunction));
  }

  #visit(node: Node): void {
    this.nodes.push(node);
    for (const [key, value] of Object.entries(node)) {
      if ((key === 'key' || key === 'property') && 'computed' in node && !node.computed) continue;
      for (const child of [value].flat()) {
        if (typeof child?.type !== 'string') continue;
        this.#parents.set(child, node);
        this.#visit(child);
      }
    }
  }

  parentOf(node: Node): Node | undefined {
    return this.#parents.get(node);
  }

  /** The nodes around `node`, from the nearest outward. */
  *around(node: Node): Generator<Node> {
    for (let outer = this.parentOf(node); outer; outer = this.parentOf(outer)) yield outer;
  }

  functionOf(node: Node): Node {
    for (const outer of this.around(node)) if (isFunction(outer)) return outer;
    return this.callback;
  }

  /** On one line, and cut to a length that suits a message. */
  excerpt({ start, end }: Node): string {
    const text = this.#source.slice(start, end).replace(/\s*\n\s*/g, ' ');
    return text.length > 100 ? `${text.slice(0, 97)}...` : text;
  }

  /** Whether the code of `node` is written again in a span. */
  repeats(node: Node, span: Span): boolean {
    const text = this.#source.slice(node.start, node.end);
    return this.nodes.some((other) => {
      if (other.type !== node.type || !contains(span, other)) return false;
      if (this.#source.slice(other.start, other.end) !== text) return false;
      // A transpiler writes `a &&= b` as `a && (a = b)`.
      const [parent, grandparent] = this.around(other);
      const isTarget = parent?.type === 'AssignmentExpression' && parent.left === other;
      return !(isTarget && grandparent === this.parentOf(node));
    });
  }

  /** Whether an object that is written in a span has a key. */
  hasProperty(key: string | null | undefined, span: Span): boolean {
    return this.nodes.some(
      (node) =>
        node.type === 'Property' && contains(span, node) && keyOf(node.key, node.computed) === key,
    );
  }

  /** The outermost expression whose value may be that of `node`, such as a `?:` around it. */
  outcomeOf(node: Node): Node {
    const parent = this.parentOf(node);
    return parent && branchesOf(parent).includes(node) ? this.outcomeOf(parent) : node;
  }

  /** The function that returns the value of `node`, if one does. */
  returnerOf(node: Node): Node | undefined {
    const outcome = this.outcomeOf(node);
    const parent = this.parentOf(outcome);
    const returned =
      parent?.type === 'ReturnStatement' || (isFunction(parent) && parent.body === outcome);
    return returned ? this.functionOf(outcome) : undefined;
  }
}

/** The operands that an expression evaluates last, and whose value it then has. */
export function branchesOf(node: Node): Node[] {
  if (node.type === 'ConditionalExpression') return [node.consequent, node.alternate];
  if (node.type === 'LogicalExpression') return [node.right];
  return node.type === 'SequenceExpression' ? node.expressions.slice(-1) : [];
}

/** The key of a member or a property, unless only running the code would tell. */
export function keyOf(key: Node, computed: boolean): string | null {
  if (key.type === 'Literal') return String(key.value);
  return key.type === 'Identifier' && !computed ? key.name : null;
}

/** `f` for `f`, for `module.f`, and for the `(0, module.f)` of a transpiler. */
export function nameOf(node: Node): string | null {
  if (node.type === 'SequenceExpression') return nameOf(assertDefined(node.expressions.at(-1)));
  return node.type === 'MemberExpression'
    ? keyOf(node.property, node.computed)
    : keyOf(node, false);
}

export function isUndefined(node: Node | undefined): boolean {
  if (node?.type === 'UnaryExpression') return node.operator === 'void';
  return node?.type === 'Identifier' && node.name === 'undefined';
}
