import { messageOf } from '../../base/errors.js';
import { printable } from '../../base/words.js';
import { textOf } from '../../csv/decode.js';
import { CsvError } from '../../csv/error.js';
import { isTooLong, maxRowBytes } from '../../csv/records.js';
import type { CsvSource } from '../../csv/source.js';
import { membersOf } from './members.js';

interface JsonObject {
  readonly line: number;
  /** Each value as its JSON text. */
  readonly members: readonly (readonly [key: string, json: string])[];
}

/** The objects of a JSON Lines file, in batches. Blank lines are skipped. */
export async function* objectsOf(
  source: CsvSource,
  onRead?: (bytes: number) => void,
): AsyncGenerator<JsonObject[]> {
  let [line, unfinished] = [1, ''];
  const mustFit = (text: string) => {
    if (!isTooLong(text)) return;
    const problem = `the line runs past the limit of ${maxRowBytes >> 20} MiB.\nWrite one object a line.`;
    throw new CsvError('file_too_large', source, { line }, problem);
  };
  const parse = (texts: readonly string[]) => {
    const objects: JsonObject[] = [];
    for (const text of texts) {
      mustFit(text);
      // Files that were joined may each have a byte order mark, which `trim` removes.
      const json = text.trim();
      if (json !== '' && json !== '\x1a') objects.push(objectIn(json, line, source));
      line++;
    }
    return objects;
  };
  for await (const text of textOf(source, onRead)) {
    const texts = text.split('\n');
    texts[0] = unfinished + texts[0];
    unfinished = texts.pop() ?? '';
    if (texts.length > 0) yield parse(texts);
    if (unfinished.length > maxRowBytes) mustFit(unfinished);
  }
  yield parse([unfinished]);
}

function objectIn(json: string, line: number, source: CsvSource): JsonObject {
  const refuse = (problem: string) => new CsvError('csv_invalid', source, { line }, problem);
  if (json[0] !== '{' || json === '{') {
    throw refuse(
      "this is not a whole JSON object.\nWrite one object a line. `jq -c '.[]'` does so for an array, and `jq -c .` for indented objects.",
    );
  }
  try {
    JSON.parse(json);
  } catch (error) {
    throw refuse(
      `this is not valid JSON: ${printable(messageOf(error))}.\nCorrect the line. If it is the last, the file may be cut short.`,
    );
  }
  return { line, members: membersOf(json) };
}
