// poi-pg/frame: small typed tables in memory, from queries and CSV files.
/// <reference types="node" preserve="true" />
export { CsvError } from './csv/error.js';
export { decimal } from './frame/decimal.js';
export { type CsvReader, defineCsv } from './frame/define-csv.js';
export { Frame, type FrameGroup, type GroupedFrame } from './frame/frame.js';
export type { CsvOptions, FromCsvOptions } from './frame/from-csv.js';
export type { CsvValue } from './frame/types.js';
export type { CsvFormat } from './values/csv-format.js';
