// The names that a program can depend on, as a tree. A line of surface.txt is the path to a node,
// a colon, and the node's children. `(0)` is a function's first parameter, `()` its result, and
// `[]` an array's element:
//
//   poi-pg value over (0): orderBy partitionBy rows
//
// A line is checked by following its path, so types that are not exported can change freely.
import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript-5';
import { node } from '../support/command.js';
import { filesIn } from './stored.js';

interface Branch {
  children(): Promise<Record<string, Branch>> | Record<string, Branch>;
  /** Its children are listed under another path, or are not poi's. */
  readonly unlisted?: boolean;
}

const longestPath = 8;

/** Members that show in the declarations, and that only poi itself reads. */
const internal = /^poi-pg type (Rule|Order|Validators when \(1\) \[\]) \w+$|Query args$| writes$/;

/** A part of a path that is not a name. */
const isStep = (name: string) => /^(\(\d*\)|\[\])$/.test(name);

const branch = (children: Record<string, Branch> = {}): Branch => ({ children: () => children });

const each = <T>(entries: Iterable<readonly [string, T]>, toBranch: (value: T) => Branch) =>
  Object.fromEntries([...entries].map(([name, value]) => [name, toBranch(value)]));

const leaves = (names: string[]) => Object.fromEntries(names.map((name) => [name, branch()]));

/** The surface of the poi that is installed in the project at `dir`, and of its generated code. */
export async function listSurface(dir: string) {
  const linesOf = async (parent: Branch, path: string[]): Promise<string[]> => {
    if (parent.unlisted || path.length > longestPath) return [];
    const children = Object.entries(await parent.children())
      .filter(([name]) => !internal.test([...path, name].join(' ')))
      .sort(([a], [b]) => (a < b ? -1 : 1));
    const names = children.map(([name]) => name).filter((name) => !isStep(name));
    const lines =
      path.length > 0 && names.length > 0 ? [`${path.join(' ')}: ${names.join(' ')}\n`] : [];
    for (const [name, child] of children) lines.push(...(await linesOf(child, [...path, name])));
    return lines;
  };
  return (await linesOf(surfaceOf(dir), [])).join('');
}

/** The paths of a list from `listSurface` that the project at `dir` no longer has. */
export async function missingFrom(dir: string, list: string) {
  const root = await surfaceOf(dir).children();
  const opened = new Map<Branch, Record<string, Branch>>();
  const missing = new Set<string>();
  const follow = async (path: string[]) => {
    let children = root;
    for (const [index, name] of path.entries()) {
      const child = Object.hasOwn(children, name) ? children[name] : undefined;
      if (!child) return missing.add(path.slice(0, index + 1).join(' '));
      if (index === path.length - 1) return;
      children = opened.get(child) ?? (await child.children());
      opened.set(child, children);
    }
  };
  for (const line of list.trimEnd().split('\n')) {
    const [path = '', names = ''] = line.split(': ');
    for (const name of names.split(' ')) await follow([...path.split(' '), name]);
  }
  return [...missing];
}

function surfaceOf(dir: string) {
  const read = (file: string) =>
    JSON.parse(readFileSync(join(dir, 'node_modules/poi-pg', file), 'utf8'));
  const entryPoints = Object.keys(read('package.json').exports)
    .filter((path) => /^\.(\/\w+)?$/.test(path))
    .map((path) => `poi-pg${path.slice(1)}`);
  const generated = Object.keys(filesIn(join(dir, 'autogen')))
    .filter((file) => file.endsWith('.ts'))
    .map((file) => `./autogen/${file}`);
  const schema = read('poi.config.schema.json');
  return branch({
    // One model stands for all.
    ...declarations(dir, [...entryPoints, './models/User.ts', ...generated]),
    import: loaded(dir, entryPoints, 'await import'),
    require: loaded(dir, entryPoints, 'require'),
    browser: loaded(dir, ['poi-pg', 'poi-pg/validate'], 'await import', ['--conditions=browser']),
    poi: command(dir, []),
    'poi.config.json': settings([schema]),
  });
}

/** What each entry point exports when Node loads it. */
function loaded(dir: string, entryPoints: string[], load: string, flags: string[] = []): Branch {
  const script = `(async () => {
    const names = [];
    for (const entry of ${JSON.stringify(entryPoints)}) names.push([entry, Object.keys(${load}(entry))]);
    console.log(JSON.stringify(names));
  })()`;
  return {
    async children() {
      const { status, stdout, output } = await node([...flags, '-e', script], dir);
      if (status !== 0) throw new Error(output);
      return each<string[]>(JSON.parse(stdout), (names) => branch(leaves(names)));
    },
  };
}

/** The subcommands and flags that a command's help shows. */
function command(dir: string, words: string[]): Branch {
  return {
    async children() {
      const { stdout } = await node(['node_modules/poi-pg/bin/poi.js', ...words, '--help'], dir);
      const [usage = ''] = stdout.split(/^Examples:/m);
      const subcommands = usage.matchAll(RegExp(`^  ${['poi', ...words].join(' ')} (\\S+)`, 'gm'));
      const flags = [...usage.matchAll(/^ {2}(?:(-\w), | {4})?(--[\w-]+)/gm)];
      return {
        ...each(
          [...subcommands].map(([, name = '']) => [name, name]),
          (name) => command(dir, [...words, name]),
        ),
        ...leaves(flags.flatMap(([, short, long = '']) => (short ? [short, long] : [long]))),
      };
    },
  };
}

interface JsonSchema {
  readonly properties?: Record<string, JsonSchema>;
  readonly additionalProperties?: JsonSchema | false;
  readonly anyOf?: JsonSchema[];
  readonly enum?: string[];
  readonly default?: unknown;
}

/** The keys, choices and defaults of a JSON schema. `*` is any key. */
function settings(alternatives: JsonSchema[]): Branch {
  const children: Record<string, Branch> = {};
  for (const schema of alternatives.flatMap((one) => [one, ...(one.anyOf ?? [])])) {
    for (const [key, inner] of Object.entries(schema.properties ?? {}))
      children[key] = settings([inner]);
    if (schema.additionalProperties) children['*'] = settings([schema.additionalProperties]);
    for (const choice of schema.enum ?? []) children[JSON.stringify(choice)] = branch();
    if ('default' in schema) children[`default=${JSON.stringify(schema.default)}`] = branch();
  }
  return branch(children);
}

/** The exported values and types of each module, as the compiler sees them. */
function declarations(dir: string, modules: string[]) {
  const options = {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    strict: true,
    types: [],
  };
  const root = join(dir, 'surface.ts');
  const imports = modules.map((name) => `import {} from '${name.replace(/\.ts$/, '.js')}';`);
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => (file === root ? imports.join('\n') : ts.sys.readFile(file));
  const program = ts.createProgram([root], options, host);
  const checker = program.getTypeChecker();

  const exportsOf = (index: number) => {
    const statement = program.getSourceFile(root)?.statements[index] as ts.ImportDeclaration;
    const module = checker.getSymbolAtLocation(statement.moduleSpecifier);
    return (module ? checker.getExportsOfModule(module) : []).map((symbol) => {
      const isAlias = symbol.flags & ts.SymbolFlags.Alias;
      const target = isAlias ? checker.getAliasedSymbol(symbol) : symbol;
      const isTypeOnly = symbol.declarations?.some(ts.isTypeOnlyExportDeclaration);
      return {
        name: symbol.name,
        symbol: target,
        value: !isTypeOnly && (target.flags & ts.SymbolFlags.Value) !== 0,
        type: (target.flags & ts.SymbolFlags.Type) !== 0,
      };
    });
  };
  const exported = new Set(
    modules.flatMap((_, index) => exportsOf(index).map(({ symbol }) => symbol)),
  );

  const ownFolders = [join(realpathSync(join(dir, 'node_modules/poi-pg')), 'dist/'), `${dir}/`];
  const isOwn = (declaration: ts.Node | undefined) =>
    ownFolders.some((folder) => declaration?.getSourceFile().fileName.startsWith(folder));

  const isPublic = ({ name, declarations = [] }: ts.Symbol) =>
    /^[a-z~]/i.test(name) &&
    name !== 'prototype' &&
    declarations.every(
      (declaration) =>
        isOwn(declaration) &&
        !(
          ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier
        ),
    );

  const alternativesOf = (type: ts.Type): ts.Type[] => {
    const value = checker.getBaseConstraintOfType(type) ?? type;
    const awaited = value.symbol?.name === 'Promise' ? checker.getAwaitedType(value) : undefined;
    if (awaited) return alternativesOf(awaited);
    return value.isUnionOrIntersection() ? value.types.flatMap(alternativesOf) : [value];
  };

  const membersOf = (types: ts.Type[]) => {
    const members = new Map<string, ts.Type[]>();
    const add = (name: string, ...more: ts.Type[]) =>
      members.set(name, [...(members.get(name) ?? []), ...more]);
    for (const type of types.flatMap(alternativesOf)) {
      if (type.isStringLiteral()) add(JSON.stringify(type.value).replaceAll(' ', '+'));
      else if (checker.isArrayLikeType(type) && type.getNumberIndexType())
        add('[]', type.getNumberIndexType() as ts.Type);
      else if (type.flags & ts.TypeFlags.Object) {
        for (const property of type.getProperties().filter(isPublic))
          add(property.name, checker.getTypeOfSymbol(property));
        for (const signature of type.getCallSignatures()) {
          if (!isOwn(signature.declaration)) continue;
          add('()', signature.getReturnType());
          for (const [index, parameter] of signature.parameters.entries())
            add(`(${index})`, checker.getTypeOfSymbol(parameter));
        }
      }
    }
    return members;
  };

  const isExported = (type: ts.Type) =>
    [type.aliasSymbol, type.symbol].some((symbol) => symbol && exported.has(symbol));

  const typeBranch = (types: ts.Type[], above: ts.Symbol[] = []): Branch => ({
    children() {
      const seen = [...above, ...types.flatMap(alternativesOf).flatMap((t) => t.symbol ?? [])];
      const isListed = (type: ts.Type) => isExported(type) || seen.includes(type.symbol);
      return each(membersOf(types), (inner) => ({
        ...typeBranch(inner, seen),
        unlisted: inner.some(
          (type) =>
            isListed(checker.getNonNullableType(type)) || alternativesOf(type).some(isListed),
        ),
      }));
    },
  });

  return Object.fromEntries(
    modules.map((name, index) => {
      const having = (meaning: 'value' | 'type') =>
        exportsOf(index)
          .filter((one) => one[meaning])
          .map((one) => [one.name, one.symbol] as const);
      // The members of a generated value are those of its type, which poi exports.
      const hasDepth = !name.startsWith('./autogen/');
      const value = each(having('value'), (symbol) =>
        hasDepth ? typeBranch([checker.getTypeOfSymbol(symbol)]) : branch(),
      );
      const type = each(having('type'), (symbol) =>
        typeBranch([checker.getDeclaredTypeOfSymbol(symbol)]),
      );
      return [name, branch({ value: branch(value), type: branch(type) })];
    }),
  );
}
