// Works out where each value in a callback's source may come from. The order of statements is
// ignored: a variable may hold whatever is assigned to it anywhere.
import type { CallExpression, MemberExpression } from 'acorn';
import { Expr } from '../expr/expr.js';
import { templateBuilder } from '../expr/usage.js';
import { branchesOf, isFunction, keyOf, type Node, nameOf, type Syntax } from './syntax.js';

export interface Origin {
  /**
   * - `argument`: the callback's arguments at `path`, such as a row or a column.
   * - `built`: an expression or a fragment, if the call confirms its `path` or its `builder`.
   * - `plain`: a literal, `undefined`, or the result of an operator.
   * - `outer`: from outside the callback, and not made of its columns.
   * - `unknown`: anything, such as what a helper makes of columns.
   */
  readonly kind: 'argument' | 'built' | 'plain' | 'outer' | 'unknown';
  /** Property keys, starting at the list of arguments. Null stands for a computed key. */
  readonly path?: readonly (string | null)[];
  readonly builder?: string;
  /** The value is an array (`items`) or an object (a key) that holds this. */
  readonly container?: string;
}

const plain: Origin = { kind: 'plain' };
const outer: Origin = { kind: 'outer' };
const unknown: Origin = { kind: 'unknown' };

const items = '[]';
const longestPath = 6;

const aggregates = ['count', 'countDistinct', 'sum', 'avg', 'min', 'max'];
const queryFunctions = ['exists', 'scalar', 'many', 'optional'];

/** Functions that use the expressions that they are given, or only print them. */
const knownFunctions = [...queryFunctions, 'when', 'otherwise', 'over', 'log', 'debug'];

const itemCallbacks = ['map', 'flatMap', 'filter', 'forEach', 'some', 'every', 'find'];
const reducers = ['reduce', 'reduceRight'];

function isExprMethod(name: string): boolean {
  return name in Expr.prototype && !(name in Object.prototype);
}

/** Strings, arrays and sets have some of an expression's methods too. */
function isOnlyExprMethod(name: string): boolean {
  return isExprMethod(name) && !['', [], new Set()].some((value) => name in Object(value));
}

/** Whether it is, or holds, something that the callback took from its arguments or built. */
export function isOwn({ kind }: Origin): boolean {
  return kind === 'argument' || kind === 'built';
}

function mayBeOwn(origin: Origin): boolean {
  return isOwn(origin) || origin.kind === 'unknown';
}

function distinct(origins: readonly Origin[]): Origin[] {
  const key = ({ kind, path, builder, container }: Origin) =>
    JSON.stringify([kind, path, builder, container]);
  return [...new Map(origins.map((origin) => [key(origin), origin])).values()];
}

function contained(origins: readonly Origin[], container: string): Origin[] {
  return origins.map((origin) => ({ ...(origin.container ? unknown : origin), container }));
}

function itemsOf(origins: readonly Origin[]): Origin[] {
  return origins.flatMap(({ container, ...origin }) => {
    if (container === items) return [origin];
    // An empty array is plain, and has none.
    return origin.kind === 'plain' ? [] : [origin.kind === 'outer' ? outer : unknown];
  });
}

function memberOf(origins: readonly Origin[], key: string | null): Origin[] {
  const found = origins.flatMap(({ container, ...origin }): Origin[] => {
    if (container === items) return key === 'length' ? [plain] : [origin, plain];
    if (container) return key === null ? [origin, plain] : key === container ? [origin] : [];
    const { kind, path = [] } = origin;
    if (kind === 'argument' && path.length < longestPath) return [{ kind, path: [...path, key] }];
    return [mayBeOwn(origin) ? unknown : origin, ...(key === null ? [plain] : [])];
  });
  return found.length === 0 && origins.length > 0 ? [unknown, plain] : found;
}

function calledMember({ callee }: CallExpression): MemberExpression | undefined {
  return callee.type === 'MemberExpression' ? callee : undefined;
}

export class Origins {
  readonly #syntax: Syntax;
  /** By the function or block that declares them. */
  readonly #variables = new Map<Node, Map<string, Origin[]>>();
  readonly #cache = new Map<Node, Origin[]>();
  #changed = true;

  constructor(syntax: Syntax) {
    this.#syntax = syntax;
    for (const node of syntax.nodes) this.#declareIn(node);
    while (this.#changed) {
      this.#changed = false;
      this.#cache.clear();
      for (const node of syntax.nodes) this.#assignIn(node);
    }
  }

  of(node: Node): Origin[] {
    let origins = this.#cache.get(node);
    if (!origins) {
      origins = distinct(this.#evaluate(node));
      this.#cache.set(node, origins);
    }
    return origins;
  }

  /** Each argument that the callback passes to a function whose source can't be seen. */
  helperArgs(): Origin[][] {
    const given = this.#syntax.nodes.flatMap((node) => {
      const isHelper =
        node.type === 'NewExpression' || (node.type === 'CallExpression' && !this.#isKnown(node));
      return isHelper ? node.arguments : [];
    });
    return given.map((node) => this.of(node).filter(isOwn)).filter((own) => own.length > 0);
  }

  #isKnown(call: CallExpression): boolean {
    const name = nameOf(call.callee) ?? '';
    if (knownFunctions.includes(name) || isOnlyExprMethod(name)) return true;
    const member = calledMember(call);
    if (!member) return false;
    if (name === 'push' || nameOf(member.object) === 'sql') return true;
    if (reducers.includes(name)) return isFunction(call.arguments[0]);
    return isExprMethod(name) && this.of(member.object).every(mayBeOwn);
  }

  #ofAll(nodes: readonly Node[]): Origin[] {
    return nodes.flatMap((node) => this.of(node));
  }

  #evaluate(node: Node): Origin[] {
    switch (node.type) {
      case 'Identifier':
        if (node.name === 'undefined') return [plain];
        return this.#scopeOf(node, node.name)?.get(node.name) ?? [outer];
      case 'ThisExpression':
        return [outer];
      case 'MemberExpression':
        return memberOf(this.of(node.object), keyOf(node.property, node.computed));
      case 'ChainExpression': {
        const origins = this.of(node.expression);
        const isFixed = origins.some(({ path }) => path && !path.includes(null));
        return [...origins, isFixed ? unknown : plain];
      }
      case 'CallExpression':
        return this.#resultOf(node);
      case 'NewExpression':
        return [this.#ofAll(node.arguments).some(mayBeOwn) ? unknown : plain];
      case 'TaggedTemplateExpression': {
        const builder = templateBuilder(node.quasi.quasis.map(({ value }) => value.raw));
        return [{ kind: 'built', builder }];
      }
      case 'ArrayExpression':
        if (node.elements.length === 0) return [plain];
        return contained(this.#ofAll(node.elements.filter((element) => element !== null)), items);
      case 'SpreadElement':
        return itemsOf(this.of(node.argument));
      case 'ObjectExpression':
        if (node.properties.length === 0) return [plain];
        return node.properties.flatMap((property) => {
          if (property.type === 'SpreadElement') return this.of(property.argument);
          return contained(this.of(property.value), keyOf(property.key, property.computed) ?? '?');
        });
      case 'AssignmentExpression':
        return this.of(node.operator === '=' ? node.right : node.left);
      case 'LogicalExpression':
        // The left side of && is the result only if it is falsy.
        if (node.operator === '&&') return [plain, ...this.of(node.right)];
        return this.#ofAll([node.left, node.right]);
      case 'ConditionalExpression':
      case 'SequenceExpression':
        return this.#ofAll(branchesOf(node));
      default:
        return [isFunction(node) ? unknown : plain];
    }
  }

  #resultOf(call: CallExpression): Origin[] {
    const name = nameOf(call.callee) ?? '';
    const member = calledMember(call);
    const [first, second] = call.arguments;
    const given = this.#ofAll(call.arguments);
    const isQuery = !member || first?.type === 'CallExpression' || given.some(mayBeOwn);
    if (member && nameOf(member.object) === 'sql')
      return [{ kind: 'built', builder: `sql.${name}` }];
    if (name === 'literal' || name === 'otherwise' || (queryFunctions.includes(name) && isQuery))
      return [{ kind: 'built', builder: name }];

    const receivers = this.of(member?.object ?? call.callee);
    if (member && isFunction(first)) {
      if (name === 'map') return contained(this.#returnedBy(first), items);
      if (reducers.includes(name))
        return [...this.#returnedBy(first), ...(second ? this.of(second) : itemsOf(receivers))];
      if (name === 'some' || name === 'every') return [plain];
    }
    if (member && name === 'filter')
      return receivers.map((each) => (each.container && each.kind === 'plain' ? plain : each));

    const isMethod = member !== undefined && isExprMethod(name);
    const isOnlyMethod = isMethod && isOnlyExprMethod(name);
    return receivers.flatMap((receiver): Origin[] => {
      // It is `undefined` or the like, and the call would throw.
      if (receiver.kind === 'plain' && (isOnlyMethod || (isMethod && receivers.some(isOwn))))
        return [];
      if (isOwn(receiver) && !receiver.container && (isMethod || aggregates.includes(name)))
        return [{ ...receiver, kind: 'built' }];
      if (isOnlyMethod && this.#takesOwn(member.object)) return [{ kind: 'built' }];
      return [mayBeOwn(receiver) || given.some(mayBeOwn) ? unknown : outer];
    });
  }

  /** As in `similarity(u.name, text)`. */
  #takesOwn(node: Node): boolean {
    return node.type === 'CallExpression' && this.#ofAll(node.arguments).some(isOwn);
  }

  #returnedBy(fn: Node & { body: Node }): Origin[] {
    if (fn.body.type !== 'BlockStatement') return this.of(fn.body);
    const returned = this.#syntax.nodes.flatMap((node) => {
      if (node.type !== 'ReturnStatement' || this.#syntax.functionOf(node) !== fn) return [];
      return node.argument ? this.of(node.argument) : [plain];
    });
    return fn.body.body.at(-1)?.type === 'ReturnStatement' ? returned : [...returned, plain];
  }

  #scopeOf(node: Node, name: string): Map<string, Origin[]> | undefined {
    for (const around of this.#syntax.around(node)) {
      const scope = this.#variables.get(around);
      if (scope?.has(name)) return scope;
    }
    return undefined;
  }

  #declareIn(node: Node): void {
    const declare = (owner: Node, name: string, origins: Origin[] = []) => {
      const scope = this.#variables.get(owner) ?? new Map<string, Origin[]>();
      this.#variables.set(owner, scope.set(name, origins));
    };
    const declareAll = (owner: Node, patterns: readonly Node[]) => {
      for (const pattern of patterns)
        this.#destructure(pattern, [], (id) => declare(owner, id.name));
    };
    const block = this.#syntax.parentOf(node) ?? node;
    if (isFunction(node)) {
      if (node.type === 'FunctionDeclaration' && node.id) declare(block, node.id.name, [unknown]);
      if (node.type !== 'ArrowFunctionExpression') {
        const isCallback = node === this.#syntax.callback;
        declare(node, 'arguments', [isCallback ? { kind: 'argument', path: [] } : unknown]);
      }
      declareAll(node, node.params);
    } else if (node.type === 'VariableDeclaration') {
      const owner = node.kind === 'var' ? this.#syntax.functionOf(node) : block;
      declareAll(
        owner,
        node.declarations.map(({ id }) => id),
      );
    } else if (node.type === 'CatchClause' && node.param) declareAll(node, [node.param]);
    this.#cache.clear();
  }

  #assignIn(node: Node): void {
    if (isFunction(node)) {
      for (const [index, parameter] of node.params.entries())
        this.#assign(parameter, this.#argumentOf(node, index));
    } else if (node.type === 'VariableDeclarator') {
      const loop = [...this.#syntax.around(node)][1];
      if (node.init) this.#assign(node.id, this.of(node.init));
      else if (loop?.type === 'ForOfStatement') this.#assign(node.id, itemsOf(this.of(loop.right)));
      else this.#assign(node.id, [plain]);
    } else if (node.type === 'AssignmentExpression') {
      this.#assign(node.left, this.of(node.right));
    } else if (node.type === 'CallExpression' && nameOf(node.callee) === 'push') {
      const list = calledMember(node)?.object;
      if (list) this.#assign(list, contained(this.#ofAll(node.arguments), items));
    }
  }

  #argumentOf(fn: Node & { params: Node[] }, index: number): Origin[] {
    const isRest = fn.params[index]?.type === 'RestElement';
    if (fn === this.#syntax.callback) {
      if (!isRest) return [{ kind: 'argument', path: [String(index)] }];
      return [index === 0 ? { kind: 'argument', path: [] } : unknown];
    }
    const call = this.#syntax.parentOf(fn);
    const list = call?.type === 'CallExpression' && !isRest && calledMember(call)?.object;
    if (!list) return [unknown];
    const name = nameOf(call.callee) ?? '';
    if (reducers.includes(name) && index === 0) return this.of(call);
    const place = reducers.includes(name) ? 1 : itemCallbacks.includes(name) ? 0 : undefined;
    if (place === undefined) return [unknown];
    return index === place ? itemsOf(this.of(list)) : [plain];
  }

  #assign(target: Node, origins: readonly Origin[]): void {
    this.#destructure(target, origins, (id, assigned) => {
      const scope = this.#scopeOf(id, id.name);
      const before = scope?.get(id.name) ?? [];
      const after = distinct([...before, ...assigned]);
      if (!scope || after.length === before.length) return;
      scope.set(id.name, after);
      this.#changed = true;
    });
  }

  /** Calls `each` for every variable in a pattern, with its part of `origins`. */
  #destructure(
    pattern: Node,
    origins: readonly Origin[],
    each: (id: Node & { name: string }, origins: readonly Origin[]) => void,
  ): void {
    if (pattern.type === 'Identifier') each(pattern, origins);
    else if (pattern.type === 'RestElement') this.#destructure(pattern.argument, origins, each);
    else if (pattern.type === 'AssignmentPattern')
      this.#destructure(pattern.left, [...origins, ...this.of(pattern.right)], each);
    else if (pattern.type === 'ObjectPattern') {
      for (const part of pattern.properties) {
        if (part.type === 'RestElement') this.#destructure(part, origins, each);
        else this.#destructure(part.value, memberOf(origins, keyOf(part.key, part.computed)), each);
      }
    } else if (pattern.type === 'ArrayPattern') {
      for (const [index, part] of pattern.elements.entries()) {
        if (part?.type === 'RestElement') this.#destructure(part, [unknown], each);
        else if (part) this.#destructure(part, memberOf(origins, String(index)), each);
      }
    }
  }
}
