import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { type CsvFormat, invalidSettingOf } from '../values/csv-format.js';

/** A file to read, with its settings and the way that messages refer to both. */
export interface CsvSource {
  readonly path: string;
  /** How messages name the file. */
  readonly label: string;
  readonly format: CsvFormat;
  /** Reports an assumption that poi made. Each is reported once, however often the file is read. */
  readonly notify: (message: string) => void;
  /** A setting as the user would write it: a flag, or a key. */
  readonly setting: (name: string, value: string | number) => string;
  readonly signal?: AbortSignal | undefined;
}

const asKey: CsvSource['setting'] = (name, value) => `"${name}": ${JSON.stringify(value)}`;

export function csvSource({
  path,
  label,
  format,
  notify,
  setting = asKey,
  signal,
}: Pick<CsvSource, 'path' | 'label' | 'format' | 'signal'> & {
  readonly notify?: CsvSource['notify'] | undefined;
  readonly setting?: CsvSource['setting'];
}): CsvSource {
  const [name, expected] = invalidSettingOf(format) ?? [];
  if (name)
    throw new PoiError('usage', `${setting(name, format[name] ?? '')} must be ${expected}.`);
  const told = new Set<string>();
  return {
    path,
    label,
    setting,
    signal,
    format: { ...format, delimiter: format.delimiter?.replace(/^(tab|\\t)$/i, '\t') },
    notify(message) {
      if (!told.has(message)) notify?.(message);
      told.add(message);
    },
  };
}

export function unreadable({ label, signal }: CsvSource, cause: unknown): PoiError {
  if (signal?.aborted) return interrupted();
  const why = systemCodeOf(cause) === 'ENOENT' ? 'there is no such file.' : messageOf(cause);
  return new PoiError('file_access', `Can't read ${label}: ${why}`, { cause });
}
