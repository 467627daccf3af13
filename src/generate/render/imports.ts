import { getTsconfig } from 'get-tsconfig';
import { orElse } from '../../base/errors.js';
import { compareText } from '../../base/words.js';
import { quoted } from './code.js';

/** What a relative import ends in, under the user's tsconfig. */
export type ImportExtension = '.js' | '.ts' | '';

const packageName = 'poi-pg';

/** The import specifier for a path that is relative to the importing file and has forward slashes. */
export function specifier(path: string, extension: ImportExtension): string {
  const rewritten = path.replace(/\.([cm]?)tsx?$/, (written, flavour: string) => {
    if (extension === '.ts') return written;
    return flavour ? `.${flavour}js` : extension;
  });
  return rewritten.startsWith('../') ? rewritten : `./${rewritten}`;
}

/** The imports of one generated file: exactly those that it uses. Paths are from the output folder. */
export class Imports {
  readonly #file: string;
  readonly #extension: ImportExtension;
  /** By path, then by what is imported: whether its value is needed, and not only its type. */
  readonly #used = new Map<string, Map<string, boolean>>();
  #poi: 'type' | 'value' | undefined;

  constructor(file: string, extension: ImportExtension) {
    this.#file = file;
    this.#extension = extension;
  }

  /** poi's own names are used through a namespace, so that no table can shadow one. */
  poiType(name: string): string {
    this.#poi ??= 'type';
    return `poi.${name}`;
  }

  poiValue(name: string): string {
    this.#poi = 'value';
    return `poi.${name}`;
  }

  type(path: string, name: string): string {
    this.#add(path, name, false);
    return name;
  }

  value(path: string, name: string, alias = name): string {
    this.#add(path, alias === name ? name : `${name} as ${alias}`, true);
    return alias;
  }

  /** Adds `import type {}`: the compiler sees the file's declarations, and nothing loads at run time. */
  augmentation(path: string): void {
    if (!this.#used.has(path)) this.#used.set(path, new Map());
  }

  has(name: string): boolean {
    return [...this.#used.values()].some((names) => names.has(name));
  }

  /** The import statements, followed by a blank line if there are any. */
  toString(): string {
    const folder = this.#file.slice(0, this.#file.indexOf('/') + 1);
    const others = Array.from(this.#used, ([path, names]) => {
      const relative = path.startsWith(folder) ? path.slice(folder.length) : `../${path}`;
      return { from: specifier(relative, this.#extension), names };
    });
    const lines = others
      .sort((a, b) => compareText(a.from, b.from))
      .map(({ from, names }) => statement(from, names));
    if (this.#poi)
      lines.unshift(`import ${this.#poi === 'type' ? 'type ' : ''}* as poi from '${packageName}';`);
    return lines.length > 0 ? `${lines.join('\n')}\n\n` : '';
  }

  #add(path: string, name: string, isValue: boolean): void {
    if (path === this.#file) return;
    const names = this.#used.get(path) ?? new Map<string, boolean>();
    this.#used.set(path, names.set(name, isValue || names.get(name) === true));
  }
}

/** @param names For each, whether its value is needed. */
function statement(from: string, names: ReadonlyMap<string, boolean>): string {
  const sorted = [...names.keys()].sort();
  const typesOnly = !sorted.some((name) => names.get(name));
  const list = sorted.map((name) => (typesOnly || names.get(name) ? name : `type ${name}`));
  const around = (inside: string) =>
    `import ${typesOnly ? 'type ' : ''}{${inside}} from ${quoted(from)};`;
  const flat = around(list.length > 0 ? ` ${list.join(', ')} ` : '');
  return flat.length <= 100 || list.length <= 1 ? flat : around(`\n  ${list.join(',\n  ')},\n`);
}

/** What imports end in under the tsconfig that governs a folder. `.js` is right wherever poi can't tell. */
export function importExtensionIn(folder: string): ImportExtension {
  // The compiler reports a broken tsconfig better than poi could.
  const options = orElse(() => getTsconfig(folder), null)?.config.compilerOptions ?? {};
  if (options.allowImportingTsExtensions || options.rewriteRelativeImportExtensions) return '.ts';
  return String(options.moduleResolution).toLowerCase() === 'bundler' ? '' : '.js';
}
