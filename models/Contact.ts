import { defineModel } from 'poi-pg';
import { type Contact as ContactRow, contactTable } from '../autogen/tables/Contact.js';

export type Contact = ContactRow;

export const Contact = defineModel(contactTable, {
  strictValidations: (v) => [v.format('email', /^.+@.+\..+$/)],
});
