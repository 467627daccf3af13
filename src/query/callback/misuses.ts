// Finds the JavaScript operators in a callback's source that may have an expression for an operand.
// An expression is an object, and so always truthy; nothing at run time can see it being tested.
import type { BinaryExpression } from 'acorn';
import { templateBuilder } from '../expr/usage.js';
import type { Invocation } from './invocation.js';
import { isOwn, type Origin, Origins } from './origins.js';
import {
  branchesOf,
  contains,
  isFunction,
  isUndefined,
  type Node,
  nameOf,
  type Span,
  Syntax,
} from './syntax.js';

/** `possible` where a correct program could look the same. */
export type Verdict = 'certain' | 'possible' | false;

interface Misuse {
  /** What is wrong, and on a second line what to write. */
  readonly message: string;
  confirm(run: Invocation): Verdict;
}

export interface SourceFacts {
  readonly misuses: readonly Misuse[];
  /** The possible origins of each argument that the callback passes to a helper. */
  readonly helperArgs: readonly (readonly Origin[])[];
  /** The rows and columns that the callback's own source names. */
  readonly named: readonly Origin[];
}

/** A callback that can't be read is treated as a helper. */
const unreadable: SourceFacts = {
  misuses: [],
  helperArgs: [[{ kind: 'argument', path: [] }]],
  named: [],
};

export function factsOf(text: string): SourceFacts {
  try {
    return new Inspection(new Syntax(text)).facts();
  } catch (error) {
    // It is native code, or so deep that it fills the stack.
    if (error instanceof SyntaxError || error instanceof RangeError) return unreadable;
    throw error;
  }
}

const connectives = ['and', 'or', 'not'];
const arrayTests = ['some', 'every', 'find', 'filter'];

class Inspection {
  readonly #syntax: Syntax;
  readonly #origins: Origins;
  readonly #all: Origin[];
  readonly #builders: Set<string>;
  readonly #misuses: Misuse[] = [];

  constructor(syntax: Syntax) {
    this.#syntax = syntax;
    this.#origins = new Origins(syntax);
    this.#all = syntax.nodes.flatMap((node) => this.#origins.of(node));
    this.#builders = new Set(this.#all.flatMap(({ builder }) => builder ?? []));
  }

  facts(): SourceFacts {
    for (const node of this.#syntax.nodes) this.#inspect(node);
    return {
      misuses: this.#misuses,
      helperArgs: this.#origins.helperArgs(),
      named: this.#all.filter(({ kind, path }) => kind === 'argument' && !path?.includes(null)),
    };
  }

  #inspect(node: Node): void {
    const code = (part: Node) => this.#syntax.excerpt(part);
    const choice = (tested: string) => `when(${tested}, a).otherwise(b)`;
    switch (node.type) {
      case 'UnaryExpression':
        if (node.operator === '!')
          this.#truth(node.argument, (x) => `${x}.not(), or ${x}.isNull()`);
        break;
      case 'ConditionalExpression':
        this.#truth(
          node.test,
          (x) => `when(${x}, ${code(node.consequent)}).otherwise(${code(node.alternate)})`,
        );
        break;
      case 'IfStatement':
      case 'WhileStatement':
      case 'DoWhileStatement':
      case 'ForStatement':
        if (node.test) this.#truth(node.test, choice);
        break;
      case 'SwitchStatement':
        this.#truth(node.discriminant, (x) => choice(`${x}.eq(value)`));
        break;
      case 'CallExpression': {
        const [name, first] = [nameOf(node.callee) ?? '', node.arguments[0]];
        if (name === 'Boolean' && first)
          this.#truth(first, (x) => `${x} alone, or ${x}.isNotNull()`);
        if (arrayTests.includes(name) && isFunction(first) && first.body.type === 'CallExpression')
          this.#truth(
            first.body,
            () => 'column.in(values), or reduce the conditions with and() or or()',
          );
        break;
      }
      case 'BinaryExpression':
        if (/^[=!]==?$/.test(node.operator)) this.#equality(node);
        break;
      case 'LogicalExpression':
      case 'AssignmentExpression':
        if (node.operator.startsWith('&&')) this.#and(node, node.left, node.right);
        else if (/^(\|\||\?\?)/.test(node.operator))
          this.#fallback(node, node.left, node.right, node.operator.startsWith('||'));
        break;
      case 'SpreadElement':
        if (this.#syntax.parentOf(node)?.type === 'ObjectExpression') this.#spread(node.argument);
        break;
      case 'ExpressionStatement':
        this.#discarded(node.expression);
        break;
      case 'SequenceExpression':
        for (const expression of node.expressions.slice(0, -1)) this.#discarded(expression);
        break;
    }
  }

  #truth(test: Node, advice: (tested: string) => string): void {
    for (const operand of lastOperands(test)) {
      const code = this.#syntax.excerpt(operand);
      const problem = `A callback tests \`${code}\` in JavaScript, where a column or a condition is always true`;
      this.#test(operand, operand, `${problem}.\nWrite ${advice(code)}.`);
    }
  }

  #spread(operand: Node): void {
    const code = this.#syntax.excerpt(operand);
    const message =
      `A callback spreads \`${code}\`, and a column has no fields in JavaScript.\n` +
      `Write sql\`\${${code}} || \${sql.json(fields)}\`.cast('jsonb').`;
    this.#ifExpression(operand, message, () => 'certain');
  }

  /** `a.and(b);` as a statement, as if that changed `a`. */
  #discarded(node: Node): void {
    for (const branch of branchesOf(node)) this.#discarded(branch);
    if (node.type !== 'CallExpression' || !connectives.includes(nameOf(node.callee) ?? '')) return;
    const message = `A callback drops the result of \`${this.#syntax.excerpt(node)}\`.\nConditions are immutable: return the result, or assign it.`;
    this.#ifExpression(node, message, (run) => run.dropped().length > 0 && 'possible');
  }

  /** The origins of an operand, if all of them could be expressions. */
  #asExpression(operand: Node): Origin[] | undefined {
    const all = this.#origins.of(operand);
    const origins = this.#isKnownTruthy(operand) ? all.filter(({ kind }) => kind !== 'plain') : all;
    const fits = origins.length > 0 && origins.every((each) => isOwn(each) && !each.container);
    return fits ? origins : undefined;
  }

  /** Whether an enclosing test has checked it already, like the second `a` in `a ? a || b : b`. */
  #isKnownTruthy(operand: Node): boolean {
    if (operand.type !== 'Identifier') return false;
    return [...this.#syntax.around(operand)].some(
      (outer) =>
        'consequent' in outer &&
        outer.type !== 'SwitchCase' &&
        outer.test.type === 'Identifier' &&
        outer.test.name === operand.name &&
        contains(outer.consequent, operand),
    );
  }

  #ifExpression(
    operand: Node,
    message: string,
    confirm: (run: Invocation, origins: readonly Origin[]) => Verdict,
  ): void {
    const origins = this.#asExpression(operand);
    if (!origins) return;
    this.#misuses.push({
      message,
      confirm: (run) => run.isExpression(origins) && confirm(run, origins),
    });
  }

  /**
   * A test of an expression need not be a mistake. Code for several tables asks whether a column
   * exists, and code that collects conditions asks whether it has one yet.
   *
   * @param test The operand itself, or its comparison with null.
   */
  #test(operand: Node, test: Node, message: string): void {
    const origins = this.#asExpression(operand);
    if (!origins) return;
    const subject = operand.type === 'AssignmentExpression' ? operand.left : operand;
    const { branches, ...guarded } = this.#guardedBy(test);
    const guards = this.#syntax.repeats(subject, guarded);
    // That is how a transpiler writes `?.`.
    if (guards && test !== operand && isUndefined(branches[0])) return;
    const hasDefault = branches.some(isTextOrNumber);

    if (origins.some(({ kind }) => kind === 'built')) {
      if (guards && !hasDefault) return;
      // A variable may be in use elsewhere, and a builder's name may be another function's.
      const isSure =
        guards || (subject.type === 'CallExpression' && origins.every(({ path }) => path));
      this.#ifExpression(
        operand,
        message,
        (run) => (isSure || run.dropped().length > 0) && 'certain',
      );
    } else if (origins.some(isComputed)) {
      const [parent, grandparent] = this.#syntax.around(test);
      const isToggle = parent?.type === 'UnaryExpression' && grandparent?.type === 'Property';
      if (!guards) this.#ifExpression(operand, message, () => (isToggle ? 'certain' : 'possible'));
    } else {
      // As in `t.updatedAt && { updatedAt: now }`, and `t.deletedAt ? live(t) : literal(true)`.
      const hasOptionalPart =
        origins.some(({ path }) => this.#syntax.hasProperty(path?.at(-1), guarded)) ||
        branches.some((branch) => this.#origins.of(branch).every(isNeutral));
      this.#ifExpression(operand, message, (run) => {
        const asksIfPresent = guards || (hasOptionalPart && !run.isCondition(origins));
        return asksIfPresent && !hasDefault ? 'possible' : 'certain';
      });
    }
  }

  /** The code that runs or not by the outcome of a test. */
  #guardedBy(test: Node): Span & { branches: Node[] } {
    let [inner, end] = [test, test.end];
    for (const outer of this.#syntax.around(test)) {
      if (outer.type === 'ConditionalExpression' && outer.test === inner)
        return { start: outer.test.end, end: outer.end, branches: branchesOf(outer) };
      // An early return guards the rest of the function.
      if ('test' in outer && outer.test === inner) end = this.#syntax.functionOf(outer).end;
      const isLast = outer.type === 'SequenceExpression' && outer.expressions.at(-1) === inner;
      if (!isLast && outer.type !== 'LogicalExpression' && outer.type !== 'UnaryExpression') break;
      [inner, end] = [outer, outer.end];
    }
    return { start: test.end, end, branches: [] };
  }

  #equality(node: BinaryExpression): void {
    for (const [operand, other] of [
      [node.left, node.right],
      [node.right, node.left],
    ] as const) {
      if (isUndefined(other) && node.operator.length === 3) continue;
      const [column, value] = [this.#syntax.excerpt(operand), this.#syntax.excerpt(other)];
      const isNull = isUndefined(other) || (other.type === 'Literal' && other.raw === 'null');
      const methods = node.operator.startsWith('!') ? ['isNotNull', 'ne'] : ['isNull', 'eq'];
      const message =
        `A callback compares in JavaScript, where a column equals no value: \`${this.#syntax.excerpt(node)}\`.\n` +
        `A condition must be an expression: write ${column}.${isNull ? `${methods[0]}()` : `${methods[1]}(${value})`}.`;
      const others = this.#origins.of(other);
      if (isNull) this.#test(operand, node, message);
      else if (others.every(({ kind }) => kind === 'plain' || kind === 'outer'))
        this.#ifExpression(operand, message, () => 'certain');
      // A variable may be compared with a column to learn which column it holds.
      else if (others.every(isOwn) && [operand, other].every((side) => this.#isFixed(side)))
        this.#ifExpression(operand, message, () => 'certain');
    }
  }

  #isFixed(node: Node): boolean {
    const [origin, ...others] = this.#origins.of(node);
    const mayBeItem = [...this.#syntax.around(node)].some(
      (outer) =>
        outer.type === 'ForOfStatement' || (isFunction(outer) && outer !== this.#syntax.callback),
    );
    if (node.type === 'Identifier' && mayBeItem) return false;
    return origin !== undefined && others.length === 0 && !isComputed(origin);
  }

  #and(node: Node, left: Node, right: Node): void {
    const message =
      `A callback built a condition and then dropped it, as && does: \`${this.#syntax.excerpt(node)}\`.\n` +
      'Write a.and(b).';
    for (const operand of lastOperands(left)) {
      if (this.#asExpression(operand)) {
        this.#test(operand, operand, message);
        continue;
      }
      if (this.#syntax.repeats(operand, right)) continue;
      const origins = this.#origins.of(operand).filter(({ container }) => !container);
      if (origins.some((origin) => isOwn(origin) || origin.kind === 'unknown')) {
        if (!this.#mayBeExpression(right)) continue;
        this.#misuses.push({ message, confirm: (run) => run.dropped().length > 0 && 'certain' });
      }
      // `flag && condition` would return false with the flag off, so the left side is probably a
      // condition.
      if (this.#syntax.returnerOf(node) === this.#syntax.callback && !origins.some(isPlain)) {
        const isCall = operand.type === 'CallExpression';
        const confirm = (run: Invocation): Verdict =>
          run.returnsExpression && (isCall && run.dropped().length > 0 ? 'certain' : 'possible');
        this.#misuses.push({ message, confirm });
      }
    }
  }

  /** `||` and `??`, whose right side never runs after an expression. */
  #fallback(node: Node, left: Node, right: Node, isOr: boolean): void {
    const message =
      `A callback never reaches the right side of \`${this.#syntax.excerpt(node)}\`, since a column or a condition is always ${isOr ? 'true' : 'defined'} in JavaScript.\n` +
      (isOr ? 'Write a.or(b), or a.coalesce(b) for a default.' : 'Write a.coalesce(b).');
    const others = this.#origins.of(right);
    const hasDefault = others.every(isPlain) && !isUndefined(right);
    // In `(flag && a) || b`, `a` is the result and is not lost. In `x || a || b`, it hides `b`.
    const operand = left.type === 'LogicalExpression' && left.operator !== '&&' ? left.right : left;
    if (this.#asExpression(operand)) {
      this.#ifExpression(operand, message, (run, origins) => {
        if (origins.some(({ kind }) => kind === 'built')) {
          if (origins.some((origin) => origin.kind === 'argument' && isComputed(origin)))
            return false;
          return isOr || hasDefault ? 'certain' : operand.type === 'CallExpression' && 'possible';
        }
        if (origins.some(isComputed)) return false;
        // Code for several tables may write `t.updatedAt ?? t.createdAt`.
        return hasDefault || (isOr && run.isCondition(origins)) ? 'certain' : 'possible';
      });
      return;
    }

    const origins = this.#origins.of(operand);
    if (!isOr || origins.some(isPlain) || !this.#mayBeExpression(right)) return;
    const isCondition = others.some(isOwn) || this.#isCondition(node);
    if (origins.every(({ kind }) => kind === 'outer')) {
      const builders = this.#builders;
      const confirm = (run: Invocation): Verdict => run.usesForeign(builders) && 'possible';
      if (isCondition) this.#misuses.push({ message, confirm });
    } else if (isCondition || (operand.type === 'CallExpression' && right.type === operand.type)) {
      this.#misuses.push({ message, confirm: () => 'possible' });
    }
  }

  #mayBeExpression(node: Node): boolean {
    return this.#origins.of(node).some((origin) => !isPlain(origin) && !origin.container);
  }

  /** Whether it is the callback's result, or stands where only a condition can. */
  #isCondition(node: Node): boolean {
    if (this.#syntax.returnerOf(node) === this.#syntax.callback) return true;
    const outcome = this.#syntax.outcomeOf(node);
    const parent = this.#syntax.parentOf(outcome);
    if (parent?.type === 'MemberExpression') return connectives.includes(nameOf(parent) ?? '');
    if (parent?.type !== 'CallExpression' || parent.arguments[0] !== outcome) return false;
    return [...connectives, 'when'].includes(nameOf(parent.callee) ?? '');
  }
}

/** The operands that decide a test of `node`. The left side of `&&` or `||` is inspected separately. */
function lastOperands(node: Node): Node[] {
  const branches = branchesOf(node);
  return branches.length === 0 ? [node] : branches.flatMap(lastOperands);
}

function isPlain({ kind }: Origin): boolean {
  return kind === 'plain';
}

/** Whether it is read by a computed key, in which case the column may not exist. */
function isComputed({ path }: Origin): boolean {
  return path?.includes(null) ?? false;
}

/** A placeholder for "no condition", such as `literal(true)`. */
function isNeutral({ builder }: Origin): boolean {
  return builder === 'literal' || builder?.toLowerCase() === templateBuilder(['true']);
}

function isTextOrNumber(node: Node): boolean {
  return node.type === 'Literal' && /^(string|number)$/.test(typeof node.value);
}
