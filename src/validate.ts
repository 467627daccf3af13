// poi-pg/validate: the rules that need no database. Nothing here loads anything from Node.
export {
  errorsByField,
  type FaultCode,
  type FieldError,
  ValidationError,
} from './validate/fault.js';
export { validate } from './validate/input-schema.js';
