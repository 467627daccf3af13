import { existsSync, readFileSync, rmSync } from 'node:fs';
import { messageOf, PoiError } from '../base/errors.js';
import { detectEncoding } from './text-file.js';
import { replaceFile } from './write-file.js';

/** Replaces the lines from `from` up to `to`, counted from 0, by a text that ends in a line feed. */
export interface LineEdit {
  readonly from: number;
  readonly to: number;
  readonly text: string;
}

/** A person's text file, which need not exist. What is written keeps its encoding and its line ends. */
export class EditableFile {
  /** Without their ends. */
  readonly lines: readonly string[];
  readonly #path: string;
  readonly #bytes: Buffer | undefined;
  readonly #byteOrderMark: string;
  readonly #lineEnd: string;
  readonly #rawLines: readonly string[];

  constructor(path: string) {
    this.#path = path;
    try {
      this.#bytes = existsSync(path) ? readFileSync(path) : undefined;
    } catch (error) {
      throw new PoiError('file_access', `Can't read ${path}: ${messageOf(error)}`, {
        cause: error,
      });
    }
    const whole = new TextDecoder(this.#encoding, { ignoreBOM: true }).decode(this.#bytes);
    const text = whole.replace(/^\uFEFF+/, '');
    this.#byteOrderMark = whole.slice(0, whole.length - text.length);
    this.#lineEnd = /\r?\n/.exec(text)?.[0] ?? (text.includes('\r') ? '\r' : '\n');
    this.#rawLines = text === '' ? [] : text.split(this.#lineEnd === '\r' ? /(?<=\r)/ : /(?<=\n)/);
    this.lines = this.#rawLines.map((line) => line.replace(/\r*\n$|\r$/, ''));
  }

  get #encoding(): ReturnType<typeof detectEncoding> {
    return detectEncoding(this.#bytes ?? Buffer.of());
  }

  /** As `readText` would give it. The edits are in the order of their lines. */
  textAfter(edits: readonly LineEdit[]): string {
    return edited(
      this.lines.map((line) => `${line}\n`),
      edits,
      '\n',
    );
  }

  /** The other lines keep their very bytes. */
  edit(edits: readonly LineEdit[]): void {
    this.#write(this.#path, edited(this.#rawLines, edits, this.#lineEnd));
  }

  /** Writes another text in this file's manner. */
  saveAs(path: string, text: string): void {
    this.#write(path, text.replaceAll('\n', this.#lineEnd));
  }

  /** Puts back what was read. */
  restore(): void {
    if (this.#bytes) replaceFile(this.#path, this.#bytes);
    else rmSync(this.#path, { force: true });
  }

  #write(path: string, text: string): void {
    const encoding = this.#encoding;
    const bytes = Buffer.from(
      this.#byteOrderMark + text,
      encoding === 'utf-8' ? 'utf8' : 'utf16le',
    );
    replaceFile(path, encoding === 'utf-16be' ? bytes.swap16() : bytes);
  }
}

function edited(lines: readonly string[], edits: readonly LineEdit[], lineEnd: string): string {
  let [result, next] = ['', 0];
  for (const { from, to, text } of edits) {
    result += lines.slice(next, from).join('');
    if (/[^\r\n]$/.test(result.slice(-1))) result += lineEnd;
    result += text.replaceAll('\n', lineEnd);
    next = to;
  }
  return result + lines.slice(next).join('');
}
