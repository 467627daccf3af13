import { styleText } from 'node:util';
import { redact } from '../../base/redact.js';

type Style = Parameters<typeof styleText>[0];

/** Whether standard error ends in a progress line, which the next output has to erase. */
let hasProgressLine = false;

export const isInteractive = (stream: NodeJS.WriteStream): boolean =>
  stream.isTTY === true && process.env.TERM !== 'dumb';

export function paint(stream: NodeJS.WriteStream, style: Style, text: string): string {
  return isInteractive(stream) && !process.env.NO_COLOR
    ? styleText(style, text, { validateStream: false })
    : text;
}

export function clearProgress(): void {
  if (hasProgressLine) process.stderr.write('\r\x1b[K');
  hasProgressLine = false;
}

/** Prints a result, to standard output. */
export function print(text: string): void {
  clearProgress();
  process.stdout.write(`${text}\n`);
}

/** Prints progress or a notice, to standard error. */
export function printNotice(text: string): void {
  clearProgress();
  process.stderr.write(`${redact(text)}\n`);
}

export function warn(message: string): void {
  printNotice(`${paint(process.stderr, 'yellow', 'warning:')} ${message}`);
}

export function printError(message: string): void {
  printNotice(`${paint(process.stderr, 'red', 'error:')} ${message}`);
}

export function showProgress(text: string): void {
  clearProgress();
  process.stderr.write(text.slice(0, Math.max(20, (process.stderr.columns || 80) - 1)));
  hasProgressLine = true;
}
