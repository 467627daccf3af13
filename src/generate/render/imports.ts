import { posix } from 'node:path';
import { memoizeText } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import { quoted } from './code.js';

/** What a relative import ends in, under the user's tsconfig. */
export type ImportExtension = '.js' | '.ts' | '';

const packageName = 'poi-pg';

/** From one folder to another, with a NUL between the two. Thousands of imports share a few. */
const wayBetween = memoizeText((folders) => {
  const [from = '', to = ''] = folders.split('\0');
  return posix.relative(from, to).replace(/.$/s, '$&/');
});

/** Both paths are from one folder, with forward slashes. */
export function specifier(from: string, to: string, extension: ImportExtension): string {
  const path =
    `${wayBetween(`${posix.dirname(from)}\0${posix.dirname(to)}`)}${posix.basename(to)}`.replace(
      /\.([cm]?)tsx?$/,
      (written, flavour: string) => {
        if (extension === '.ts') return written;
        return flavour ? `.${flavour}js` : extension;
      },
    );
  return path.startsWith('../') ? path : `./${path}`;
}

/** The imports of one generated file: exactly those that it uses. */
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

  /** Brings a file into the compiler's view, and leaves nothing to load at run time. */
  augmentation(path: string): void {
    if (!this.#used.has(path)) this.#used.set(path, new Map());
  }

  has(name: string): boolean {
    return [...this.#used.values()].some((names) => names.has(name));
  }

  /** With a blank line after them, if there are any. */
  toString(): string {
    const own = this.#poi
      ? [`import ${this.#poi === 'type' ? 'type ' : ''}* as poi from '${packageName}';`]
      : [];
    const others = [...this.#used]
      .map(([path, names]) => ({
        from: specifier(this.#file, path, this.#extension),
        names: [...names].sort(([a], [b]) => compareText(a, b)),
      }))
      .sort((a, b) => compareText(a.from, b.from))
      .map(({ from, names }) => {
        const typesOnly = names.every(([, isValue]) => !isValue);
        const list = names.map(([name, isValue]) => (isValue || typesOnly ? name : `type ${name}`));
        const statement = (inside: string) =>
          `import ${typesOnly ? 'type ' : ''}{${inside}} from ${quoted(from)};`;
        const flat = statement(list.length > 0 ? ` ${list.join(', ')} ` : '');
        return flat.length <= 100 || list.length <= 1
          ? flat
          : statement(`\n${list.map((name) => `  ${name},\n`).join('')}`);
      });
    return (
      [...own, ...others].map((line) => `${line}\n`).join('') +
      (own.length + others.length > 0 ? '\n' : '')
    );
  }

  #add(path: string, name: string, isValue: boolean): void {
    if (path === this.#file) return;
    const names = this.#used.get(path) ?? new Map<string, boolean>();
    this.#used.set(path, names.set(name, isValue || names.get(name) === true));
  }
}
