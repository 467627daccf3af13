import { PoiError } from '../base/errors.js';
import { capitalize, wordsOf } from '../base/words.js';

export type FaultCode =
  | 'unknown'
  | 'read_only'
  | 'required'
  | 'type'
  | 'inclusion'
  | 'length'
  | 'range'
  | 'format'
  | 'presence'
  | 'absence'
  | 'check'
  | 'unique'
  | 'foreign_key'
  | 'exclusion'
  | 'custom';

/** One thing that is wrong with a row, whether poi or the server found it. */
export interface FieldError<Constraint extends string = string> {
  /** Empty if the error is about the row as a whole. */
  readonly field: string;
  readonly code: FaultCode;
  readonly message: string;
  /** The database constraint that the row breaks. */
  readonly constraint?: Constraint;
  /** In a bulk write: which row, counted from 0. */
  readonly index?: number;
}

const mostListed = 20;

/** A row was refused, and nothing was written. If the server refused it, its error is the `cause`. */
export class ValidationError<Constraint extends string = string> extends PoiError {
  override readonly name: string = 'ValidationError';
  /** The name of the row's type. */
  readonly model: string;
  readonly errors: readonly FieldError<Constraint>[];

  constructor(model: string, errors: readonly FieldError<Constraint>[], options?: ErrorOptions) {
    const lines = errors.slice(0, mostListed).map(({ field, message, index }) => {
      const place = [index !== undefined && `row ${index}`, field].filter(Boolean).join(', ');
      return `\n  ${place ? `${place}: ` : ''}${message}`;
    });
    const rest = errors.length > mostListed ? `\n  and ${errors.length - mostListed} more` : '';
    super('validation_failed', `${model} is invalid:${lines.join('')}${rest}`, options);
    this.model = model;
    this.errors = errors;
  }

  /** The first database constraint among the errors. */
  get constraint(): Constraint | undefined {
    return this.errors.find((error) => error.constraint !== undefined)?.constraint;
  }
}

/** What is wrong with a value. `problem` completes a sentence that starts with the field's name. */
export interface Issue {
  readonly code: FaultCode;
  readonly problem: string;
  readonly constraint?: string;
}

/** `firstName` is `first name`. */
export function labelOf(field: string): string {
  return wordsOf(field).join(' ').toLowerCase() || field;
}

export function faultOn(
  field: string,
  { code, problem, constraint }: Issue,
  message?: string,
): FieldError {
  return {
    field,
    code,
    message: message ?? `${capitalize(labelOf(field)) || 'The row'} ${problem}`,
    ...(constraint !== undefined && { constraint }),
  };
}

/** Adds the row's index, which only a bulk write has. */
export function atRow(error: FieldError, index: number | undefined): FieldError {
  return index === undefined ? error : { ...error, index };
}

export function notAnObject(model: string): FieldError {
  return { field: '', code: 'type', message: `${model} must be an object` };
}

/** The messages for each field that has any, as a form shows them. */
export function errorsByField(errors: readonly FieldError[]): Record<string, string[] | undefined> {
  const byField: Record<string, string[] | undefined> = Object.create(null);
  for (const { field, message } of errors) byField[field] = [...(byField[field] ?? []), message];
  return byField;
}
