import { type ParseError, parse, printParseErrorCode, visit } from 'jsonc-parser';
import { PoiError } from '../base/errors.js';
import { countLineEnds } from './text-file.js';

/**
 * JSON as people write it, with comments and trailing commas. Errors give a line and never quote
 * a value, which may be a password.
 */
export function parseJson(text: string, file: string): unknown {
  const errors: ParseError[] = [];
  const value = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (!first) {
    mustNotRepeatKeys(text, file);
    return value === undefined ? {} : value;
  }
  const line = countLineEnds(text.slice(0, first.offset)) + 1;
  const problem = printParseErrorCode(first.error).replace(/\B[A-Z]/g, ' $&');
  throw new PoiError(
    'config_invalid',
    `${file}:${line} is not valid JSON: ${problem.toLowerCase()}.`,
  );
}

/** JSON lets the last one win, which hides a bad merge. */
function mustNotRepeatKeys(text: string, file: string): void {
  const seen = new Set<string>();
  visit(text, {
    onObjectProperty(key, _offset, _length, line, _column, parents) {
      const path = [...parents(), key];
      if (seen.has(JSON.stringify(path))) {
        throw new PoiError(
          'config_invalid',
          `${file}:${line + 1} repeats the key "${path.join('.')}".\nKeep one of the two.`,
        );
      }
      seen.add(JSON.stringify(path));
    },
  });
}
