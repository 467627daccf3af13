// poi-pg/frame: small typed tables in memory, from queries and CSV files.
export { CsvError } from './frame/csv/error.js';
export { decimal } from './frame/decimal.js';
export { type CsvReader, defineCsv } from './frame/define-csv.js';
export { Frame, type Group, type Grouped } from './frame/frame.js';
export type { CsvOptions } from './frame/load.js';
export type { CsvValue } from './frame/types.js';
export type { CsvFormat } from './values/csv-format.js';
