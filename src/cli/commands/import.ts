import { counted } from '../../base/words.js';
import type { FileFormat } from '../../transfer/format.js';
import { type CsvFormat, formatChoices } from '../../values/csv-format.js';
import { warn } from '../output/terminal.js';
import {
  command,
  commonOptions,
  connectionFlags,
  flags,
  interruptSignal,
  textFlag,
} from './command.js';

export const importFile = command({
  usage: 'import <file>',
  summary: 'Load a CSV or JSON Lines file into a table, all of it or none',
  details:
    "Headers match columns whatever their case, spacing or order. The database's constraints and " +
    "triggers apply, and models' validations and hooks don't. A row, and so a field, can have at " +
    'most 16 MiB, and a file at most 1,600 columns.',
  positionals: {
    file: 'CSV with a header line, or JSON Lines; may be gzipped; - for standard input',
  },
  flags: {
    table: { ...textFlag('The table: name or schema.name'), demandOption: true },
    create: {
      type: 'boolean',
      describe: 'Load nothing: infer the types, and write a migration for the table',
    },
    format: textFlag('csv or jsonl; default: detected'),
    ignore: { ...textFlag('A column of the file to leave out; repeatable'), array: true, nargs: 1 },
    'date-order': textFlag('dmy, mdy or ymd, where the file does not show it'),
    decimal: textFlag('The decimal mark, point or comma, where the file does not show it'),
    'time-zone': textFlag('Of times without an offset: a name or +02:00; default: UTC'),
    null: textFlag('A text that stands for NULL in any column'),
    delimiter: textFlag('One character, or tab; default: detected'),
    encoding: textFlag('Such as windows-1250; default: UTF-8, UTF-16 or Windows-1252'),
    'header-line': { type: 'number', requiresArg: true, describe: 'Default: detected' },
    ...connectionFlags,
    json: flags.json,
  },
  completions: {
    format: ['csv', 'jsonl'],
    'date-order': formatChoices.dateOrder,
    decimal: formatChoices.decimal,
  },
  examples: [
    ['poi import users.csv --table users', 'As a spreadsheet saved it'],
    ['poi import sales.csv --table sales --create', 'Write a migration to review'],
    ['poi import in.csv --table t --date-order dmy', '03/04/2025 is 3 April'],
  ],
  async run(args, report): Promise<undefined> {
    const { table, ignore, delimiter, encoding, headerLine, timeZone } = args;
    const input = {
      // yargs makes an empty string of a lone dash.
      file: (args.file as string).replace(/^-$/, '') || process.stdin,
      table,
      ignore,
      delimiter,
      encoding,
      headerLine,
      format: args.format as FileFormat | undefined,
      null: args.null,
      decimal: args.decimal as CsvFormat['decimal'],
      dateOrder: args.dateOrder as CsvFormat['dateOrder'],
      signal: interruptSignal(),
    };
    if (args.create) {
      const task = await import('../../tasks/csv-migration.js');
      const result = await task.newMigrationFromCsv({ ...input, onEvent: report.onEvent });
      report.result(result, () => result.files);
      report.onEvent({
        type: 'notice',
        message:
          'Nothing is loaded yet. Review the migration, run `poi migrate up`, and import again without --create.',
      });
      return;
    }
    const task = await import('../../tasks/import-csv.js');
    const result = await task.importCsv({ ...commonOptions(args, report), ...input, timeZone });
    for (const warning of result.warnings) warn(warning);
    report.result(result, () => [
      `Imported ${counted(result.rows, 'row')} into ${result.table}.`,
      ...result.sequences.map(
        (column) => `New values of ${column} continue after the imported ones.`,
      ),
    ]);
  },
});
